## The max-plus kernel for a plant that is too large to unroll. It takes the steps of ../max_plus.wgsl,
## but loops over tables and leaves the words in memory. src/engine/gpu/looped.rs writes the tables.
## A word that does not exist has the number -1.

// A word, and the ring that it indexes. With a length of 0 there is no ring, and the word holds a time.
struct Arc {
    word: i32,
    base: i32,
    len: i32,
}

// A page of the journal: the word that counts its events, and the word of the first.
struct Page {
    count: i32,
    events: i32,
}

struct Way {
    after: Span,
    rings: Span,
    departures: Page,
}

struct Transition {
    time: i32,
    cursor: i32,
    is_belt: i32,
    is_arrival: i32,
    has_batches: i32,
    pauses: Pauses,
    before: Span,
    starts: Page,
    pending: Span,
    ways: Span,
}

struct Tables {
    transitions: array<Transition, {{ LENGTHS[0] }}>,
    ways: array<Way, {{ LENGTHS[1] }}>,
    arcs: array<Arc>,
}

@group(0) @binding(5) var<storage, read> tables: Tables;

// Returns the row of the history that an arc has come to, and moves the arc on.
fn take_row(arc: Arc, index: i32) -> i32 {
    set_word(arc.word, select(index + 1, 0, index + 1 == arc.len));
    return (arc.base + index) * LANES;
}

fn wait(arcs: Span, past: i32, ready: i32) -> i32 {
    var time = ready;
    for (var at = arcs.first; at < arcs.end; at++) {
        let arc = tables.arcs[at];
        var token = word(arc.word);
        if arc.len > 0 {
            token = history[past + take_row(arc, token)];
        }
        time = max(time, token);
    }
    return time;
}

fn record(page: Page, time: i32) {
    # if journal
    if page.count >= 0 {
        set_word(page.events + raise(page.count, 1), time);
    }
    # endif
}

@compute @workgroup_size({{ WORKGROUP }})
fn main(@builtin(global_invocation_id) id: vec3u) {
{{ enter("(word(LEFT) | word(SHIFT)) == 0") }}
    // The origin may have moved. Times before it can no longer matter.
    let shift = word(SHIFT);
    for (var row = 0; row < {{ HISTORY }} && shift > 0; row++) {
        history[past + row * LANES] = max(history[past + row * LANES] - shift, 0);
    }
    set_word(SHIFT, 0);
    let first_cycle = word(CYCLE);
    let left = min(word(LEFT), dispatch.passes);
    var seen = word(SEEN);
    var end = word(END);

    for (; passes < left && u32(seen) < CLOCK_LIMIT{{ " && !wants_tables" if pause_tables.stations }}; passes++) {
        for (var number = 0; number < {{ transitions | length }}; number++) {
            let transition = &tables.transitions[number];
            var draw = 0;
            if transition.cursor >= 0 {
    # if is_compact
                let ahead = (passes + (first_cycle & 1)) / 2;
                draw = ticks_of(draws[word(transition.cursor) + ahead * dispatch.stride], first_cycle + passes);
    # else
                draw = draws[word(transition.cursor) + passes * dispatch.stride];
    # endif
            }
    # if has_timetable
            if (draw & TICKS) == TICKS { continue; }
    # endif
            let latest = word(transition.time);
            let start = wait(transition.before, past, select(latest, 0, transition.is_belt != 0));
            record(transition.starts, start);
    # if has_timetable
            let follows = transition.has_batches != 0 && (draw & TICKS) == FOLLOWS;
            var time = select(start + (draw & TICKS), latest, follows);
    # else
            let follows = false;
            var time = start + draw;
    # endif
    # if pause_tables.stations
            if transition.pauses.until >= 0 && !follows {
                time = put_off(transition.pauses, start, time);
            }
    # endif
    # if is_finite
            end = select(end, min(end, time), draw < 0);
            time += i32(draw < 0);
    # endif
            seen |= select(time, max(time, 0), transition.is_arrival != 0);
    # if transitions | selectattr("pending") | list
            for (var at = transition.pending.first; at < transition.pending.end; at++) {
                let pending = word(tables.arcs[at].word);
                set_word(tables.arcs[at].word, max(time, pending));
                time = min(time, pending);
            }
    # endif
            let chosen = transition.ways.first{{ " + ((draw & 0x7fffffff) >> TICK_BITS)" if has_timetable }};
            if chosen >= transition.ways.end { continue; }
            let way = &tables.ways[chosen];
            time = wait(way.after, past, time);
            set_word(transition.time, time);
            for (var at = way.rings.first; at < way.rings.end; at++) {
                let ring = tables.arcs[at];
                history[past + take_row(ring, word(ring.word))] = time;
            }
            record(way.departures, time);
        }
    }

    set_word(CYCLE, first_cycle + passes);
    set_word(SEEN, seen);
    set_word(END, end);
    give_receipt(lane, passes);
}
