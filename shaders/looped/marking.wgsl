## The Marking kernel for a plant that is too large to unroll. It makes the moves of ../marking.wgsl, but
## loops over tables and leaves the words in memory. After a move it looks only at the stations which
## that can wake. src/engine/gpu/looped.rs writes the tables. A word that does not exist has the number -1.

// Open if one of the `counters` is positive, or the `buffer` holds more than wait for the `seats`.
struct Gate {
    counters: Span,
    buffer: i32,
    seats: Span,
}

struct Offer {
    key: i32,
    code_word: i32,
    code: i32,
    room: i32,
    gates: Span,
    tag: i32,
}

struct Ring {
    head: i32,
    tail: i32,
    base: i32,
    mask: i32,
}

struct Route {
    // Pairs of a word and what is added to it.
    changes: Span,
    // The servers that the part leaves. There are none if its service stays.
    servers: Span,
    // The rings that get the part's class, and the time at which it boards a belt.
    queue: Ring,
    part_class: i32,
    boarded: Ring,
    wakes: Span,
}

struct Start {
    takes: Span,
    gives: Span,
    batch_size: i32,
    batch_more: i32,
    part_class: i32,
    cursor: i32,
}

const RANDOM = 1;
const FIFO = 2;
const CYCLIC = 3;

struct Station {
    free: i32,
    // Pairs of a key's word and its code's.
    servers: Span,
    starts: Span,
    scheduled: i32,
    drawing: i32,
    schedule: i32,
    // The cursor of a random schedule, or the turn of a cyclic one.
    turn: i32,
    skip: i32,
    queue: Ring,
    boarded: Ring,
    // The word of the last class, the number of classes, and the table of the set-ups' cursors.
    last_class: i32,
    classes: i32,
    setups: i32,
    pauses: Pauses,
    unsettled: i32,
}

struct Tables {
    // The requests for a crew come first.
    offers: array<Offer, {{ LENGTHS[0] }}>,
    gates: array<Gate, {{ LENGTHS[1] }}>,
    routes: array<Route, {{ LENGTHS[2] }}>,
    stations: array<Station, {{ LENGTHS[3] }}>,
    starts: array<Start, {{ LENGTHS[4] }}>,
    // It begins with the number of every station.
    entries: array<i32>,
}

@group(0) @binding(5) var<storage, read> tables: Tables;

var<private> now: i32;
var<private> paused: i32;

fn is_open(gates: Span) -> bool {
    var all_open = true;
    # if (offers + requests) | selectattr("gates") | list
    for (var number = gates.first; number < gates.end; number++) {
        let gate = &tables.gates[number];
        var most = select(word(max(gate.buffer, 0)), 0, gate.buffer < 0);
        for (var at = gate.seats.first; at < gate.seats.end; at++) {
            most += min(word(tables.entries[at]), 0);
        }
        for (var at = gate.counters.first; at < gate.counters.end; at++) {
            most = max(most, word(tables.entries[at]));
        }
        all_open &= most > 0;
    }
    # endif
    return all_open;
}

// Returns the key and the tag of the earliest of these moves that fits, or else the `best` so far.
fn earliest(first: i32, end: i32, so_far: vec2i) -> vec2i {
    var best = so_far;
    for (var number = first; number < end; number++) {
        let offer = &tables.offers[number];
        let key = word(offer.key);
        if key < best.x
            && (offer.room < 0 || word(offer.room) > 0)
            && (offer.code_word < 0 || word(offer.code_word) == offer.code)
            && is_open(offer.gates) {
            best = vec2(key, offer.tag);
        }
    }
    return best;
}

fn row(ring: Ring, index: i32) -> i32 {
    return (ring.base + (index & ring.mask)) * LANES;
}

fn push(ring: Ring, value: i32, past: i32) {
    if ring.tail >= 0 {
        let tail = raise(ring.tail, 1);
        history[past + row(ring, tail)] = value;
        paused |= ring.mask - (tail + 1 - word(ring.head));
    }
}

fn origin_bits() -> i32 {
    return {% if origin %}word({{ number(origin) }}){% else %}0{% endif %};
}

// Makes a move, and returns the stations that it can wake.
fn make_move(tag: i32, past: i32) -> Span {
    let route = &tables.routes[tag / {{ SLOT_MASK + 1 }}];
    let was_left = word(LEFT);
    for (var at = route.changes.first; at < route.changes.end; at += 2) {
        raise(tables.entries[at], tables.entries[at + 1]);
    }
    # if HISTORY
    push(route.queue, route.part_class, past);
    push(route.boarded, origin_bits() + now, past);
    # endif
    if word(LEFT) < was_left {
        set_word(LAST_NOW, now);
    # for last in (meters.last if meters else [])
        set_word({{ number(last) }}, word({{ number(meters.sums[loop.index0]) }}));
    # endfor
    }
    // The later services move up, so that the idle servers stay last.
    for (var at = route.servers.first + 2 * (tag & {{ SLOT_MASK }}); at < route.servers.end; at += 2) {
        let is_last = at + 2 == route.servers.end;
        let later = select(at + 2, at, is_last);
        set_word(tables.entries[at], select(word(tables.entries[later]), IDLE, is_last));
        if tables.entries[at + 1] >= 0 {
            set_word(tables.entries[at + 1], word(tables.entries[later + 1]));
        }
    }
    return route.wakes;
}

fn size_of(number: i32) -> i32 {
    let size = tables.starts[number].batch_size;
    return select(word(max(size, 0)), 1, size < 0);
}

fn can_take(number: i32) -> bool {
    var can = true;
    for (var at = tables.starts[number].takes.first; at < tables.starts[number].takes.end; at++) {
        can &= word(tables.entries[at]) >= size_of(number);
    }
    return can;
}

// Returns which of a station's starts comes next, or -1, and moves its schedule on.
fn pick_start(number: i32, past: i32) -> i32 {
    let station = &tables.stations[number];
    let classes = station.scheduled;
    // The schedule looks in a circle from its first class.
    var first = 0;
    var draw = 0;
    # if stations | rejectattr("schedule.kind", "eq", "Priority") | list
    if station.schedule == RANDOM {
        draw = draws[word(station.turn)];
        first = code_of(draw);
    } else if station.schedule == FIFO {
        first = history[past + row(station.queue, word(station.queue.head))];
    } else if station.schedule == CYCLIC {
        first = word(station.turn);
    }
    # endif
    var best = IDLE;
    var choices = 0;
    for (var own = 0; own < station.starts.end - station.starts.first; own++) {
        if can_take(station.starts.first + own) {
            // A part on the server goes first.
            best = min(best, select(own + select(0, classes, first > own), own - CLOCK_LIMIT, own >= classes));
            choices++;
        }
    }
    if choices == 0 { return -1; }
    let pick = select(best % classes, best + CLOCK_LIMIT, best < 0);
    # if stations | rejectattr("schedule.kind", "eq", "Priority") | list
    if station.schedule == RANDOM {
        // A missing scheduling draw ends the record only if there is a choice to make.
        if (draw & MARK) == MARK && choices > 1 && pick < classes {
            set_word(ENDED, 1);
            set_word(station.free, 0);
            return -1;
        }
        raise(station.turn, i32(pick < station.drawing));
        paused |= select(0, draw, pick < station.drawing);
    } else if station.schedule == FIFO && pick < classes {
        raise(station.queue.head, 1);
    } else if station.schedule == CYCLIC && pick < classes {
        set_word(station.turn, pick + station.skip);
    }
    # endif
    return station.starts.first + pick;
}

fn next_draw(cursor: i32) -> i32 {
    let draw = draws[raise(cursor, 1)];
    // The sign of a draw marks the last that the window holds of its stream.
    paused |= draw;
    return draw;
}

// Starts a service. Returns whether another start may follow from it.
fn serve(number: i32, start_number: i32, past: i32) -> bool {
    let station = &tables.stations[number];
    let start = &tables.starts[start_number];
    let size = size_of(start_number);
    for (var at = start.takes.first; at < start.takes.end; at++) {
        raise(tables.entries[at], -size);
    }
    for (var at = start.gives.first; at < start.gives.end; at++) {
        raise(tables.entries[at], size);
    }
    if start.batch_more >= 0 {
        raise(start.batch_more, size - 1);
    }
    let draw = next_draw(start.cursor);
    var finish = finish_of(draw, now);
    # if origin
    if station.boarded.head >= 0 {
        // A ride counts from when the part boarded.
        finish -= origin_bits() + now - history[past + row(station.boarded, raise(station.boarded.head, 1))];
    }
    # endif
    # if stations | selectattr("setups") | list
    if station.last_class >= 0 && start.part_class >= 0 && finish != NEVER {
        let cursor = tables.entries[station.setups + word(station.last_class) * station.classes + start.part_class];
        set_word(station.last_class, start.part_class);
        if cursor >= 0 {
            finish = finish_of(next_draw(cursor), finish);
        }
    }
    # endif
    set_word(ENDED, word(ENDED) | i32(finish == NEVER));
    # if pause_tables.stations
    if station.pauses.until >= 0 && finish != NEVER {
        // The host settles what the table cannot.
        let later = put_off(station.pauses, now, finish);
        finish = max(finish, later);
        set_word(station.unsettled, i32(later < 0));
        paused |= min(later, 0);
    }
    # endif
    var server = station.servers.first;
    while server + 2 < station.servers.end && word(tables.entries[server]) != IDLE {
        server += 2;
    }
    set_word(tables.entries[server], finish);
    if tables.entries[server + 1] >= 0 {
        set_word(tables.entries[server + 1], code_of(draw));
    }
    return raise(station.free, -1) > 1 || start.gives.first < start.gives.end;
}

@compute @workgroup_size({{ WORKGROUP }})
fn main(@builtin(global_invocation_id) id: vec3u) {
{{ enter("word(PAUSED) < 0") }}
    now = word(NOW);
    var is_pending = word(PENDING) > 0;
    var woken = Span(0, {{ stations | length }});
    // A dispatch has time to look at every station only once.
    var has_had_its_look = false;
    for (; passes < dispatch.passes && paused >= 0 && !has_had_its_look{{ " && !wants_tables" if pause_tables.stations }}; passes++) {
        let looks_at_all = is_pending && passes == 0;
        if !is_pending {
            // The earliest move that fits. A blocked part keeps its key, so it goes before later ones.
            var best = vec2(select(select(CLOCK_LIMIT, now + 1, word(ENDED) > 0), -1, word(LEFT) == 0), -1);
    # if requests
            // A request is met after the other moves of this tick.
            let request = earliest(0, {{ requests | length }}, best).y;
            best = select(best, vec2(now + 1, request), request >= 0);
    # endif
            best = earliest({{ requests | length }}, {{ (requests + offers) | length }}, best);
            if best.y < 0 {
                set_word(STALLED, word(LEFT));
                break;
            }
            let then = {% if requests %}select(max(now, best.x), now, best.y == request){% else %}max(now, best.x){% endif %};
    # if meters
            let before = vec2(word({{ number(meters.sums[0]) }}), word({{ number(meters.sums[1]) }}));
            let area = add_product(before, u32(word({{ number(meters.inside) }})), u32(then - now));
            set_word({{ number(meters.sums[0]) }}, area.x);
            set_word({{ number(meters.sums[1]) }}, area.y);
    # endif
            now = then;
            woken = make_move(best.y, past);
        }
        is_pending = false;
        for (var at = woken.first; at < woken.end; at++) {
            let number = tables.entries[at];
            if word(tables.stations[number].free) > 0 {
                let start = pick_start(number, past);
                if start >= 0 {
                    is_pending |= serve(number, start, past);
                }
            }
        }
        has_had_its_look = looks_at_all && is_pending;
    }

    set_word(NOW, now);
    set_word(PAUSED, paused);
    set_word(PENDING, i32(is_pending));
    give_receipt(lane, passes);
}
