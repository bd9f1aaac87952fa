## The steward's part for the max-plus kernel: the twin of src/engine/packed/max_plus.rs and
## src/engine/measure.rs.
##
## It sweeps through the journal in order of time. Events before `swept` are folded into the totals, and
## the rest stay at the front of their pages.
const IS_IN_STEP = true;
const EARLIEST_ARRIVAL = {{ EARLIEST_ARRIVAL }};

struct Rules {
    counted: i32,
    longest_ride: i32,
    // The length of a probe's page in the journal.
    page: i32,
    measures_occupancy: i32,
    measures_flows: i32,
    anchors: Span,
    // Pairs of a word that holds a time, and whether that is of arrivals: all of them, and those that
    // bound the events still to come.
    clocks: Span,
    bounds: Span,
    probes: Span,
}

struct Notes {
    swept: i32,
    // The work in process then, and the counted events before then.
    inside: i32,
    folded: u32,
    // Whether the latest reading depends on a tie that only the Marking kernel can break.
    is_ambiguous: i32,
}

const PROBE = 5;
const IS_COUNTED = 1;
const IS_EXIT = 2;
const IS_ARRIVAL = 4;
const CAN_BLOCK = 8;

struct Probe {
    // The word that holds the number of its events, and the word of the first.
    count: i32,
    events: i32,
    inside: i32,
    kind: i32,
    stream: i32,
}

fn probe_at(at: i32) -> Probe {
    return Probe(entry(at), entry(at + 1), entry(at + 2), entry(at + 3), entry(at + 4));
}

fn has_journal() -> bool {
    return orders.rules.probes.first < orders.rules.probes.end;
}

fn begin() {
    set_word(END, MOST);
    progress.notes.inside = choice(streams());
}

fn position(stream: i32) -> u32 {
    return u32(word(CYCLE));
}

fn halt() {
    set_word(LEFT, 0);
}

fn release() {
    var left = select(progress.wanted, MOST, has_journal());
    for (var at = orders.rules.probes.first; at < orders.rules.probes.end; at += PROBE) {
        left = min(left, u32(orders.rules.page - word(probe_at(at).count)));
    }
    // So many events wait for a station that lags, that the journal is all but full.
    if has_journal() && left < 64 {
        give_up();
        progress.window = -1;
        left = 0;
    }
    let cycle = position(0);
    for (var stream = 0; stream < streams() && left > 0; stream++) {
        let held = stretch(progress.window, stream);
        left = min(left, held.end - cycle);
        set_word(cursor(stream), held.address + i32((cycle - held.start) >> orders.tile.halve) * dispatch.stride);
    }
    set_word(SEEN, 0);
    set_word(LEFT, i32(left));
}

fn earliest_anchor() -> i32 {
    var earliest = select(0, MOST, orders.rules.anchors.first < orders.rules.anchors.end);
    for (var at = orders.rules.anchors.first; at < orders.rules.anchors.end; at++) {
        earliest = min(earliest, word(entry(at)));
    }
    return earliest;
}

// Returns the earliest time at which a later firing can give an event, or end the record.
fn known_until() -> i32 {
    let floor = earliest_anchor();
    var known = MOST;
    for (var at = orders.rules.bounds.first; at < orders.rules.bounds.end; at += 2) {
        let latest = word(entry(at));
        known = min(known, select(max(latest, floor), latest, entry(at + 1) != 0));
    }
    return known;
}

fn count_before(probe: Probe, time: i32) -> i32 {
    var range = vec2(0, word(probe.count));
    while range.x < range.y {
        let middle = (range.x + range.y) / 2;
        range = select(vec2(range.x, middle), vec2(middle + 1, range.y), word(probe.events + middle) < time);
    }
    return range.x;
}

// Returns the number of counted events before `time`, since the run began.
fn counted_before(time: i32) -> u32 {
    var parts = progress.notes.folded;
    for (var at = orders.rules.probes.first; at < orders.rules.probes.end; at += PROBE) {
        let probe = probe_at(at);
        if (probe.kind & IS_COUNTED) != 0 {
            parts += u32(count_before(probe, time));
        }
    }
    return parts;
}

// Returns the time at which so many parts have been counted, which is before `limit`.
fn time_of(parts: u32, limit: i32) -> i32 {
    var range = vec2(progress.notes.swept, limit - 1);
    while range.x < range.y {
        let middle = range.x + i32(u32(range.y - range.x) / 2);
        range = select(vec2(middle + 1, range.y), vec2(range.x, middle), counted_before(middle + 1) >= parts);
    }
    return range.x;
}

// Takes the events before `time` out of the journal, and into the totals.
fn fold(time: i32) {
    var area = times(Wide(u32(time - progress.notes.swept), 0), progress.notes.inside);
    progress.notes.swept = time;
    for (var at = orders.rules.probes.first; at < orders.rules.probes.end; at += PROBE) {
        let probe = probe_at(at);
        let before = count_before(probe, time);
        var since = Wide();
        for (var event = 0; event < before * orders.rules.measures_occupancy; event++) {
            since = plus(since, Wide(u32(time - word(probe.events + event)), 0));
        }
        let count = raise(probe.count, -before);
        for (var event = before; event < count && before > 0; event++) {
            set_word(probe.events + event - before, word(probe.events + event));
        }
        area = plus(area, times(since, probe.inside));
        progress.notes.inside += probe.inside * before;
        progress.notes.folded += u32(select(0, before, (probe.kind & IS_COUNTED) != 0));
        add_flows(probe, before, false);
    }
    if orders.rules.measures_occupancy != 0 {
        accounts[lane].total[AREA] = plus(accounts[lane].total[AREA], area);
    }
}

fn add_flows(probe: Probe, events: i32, is_latest: bool) {
    for (var field = EXITS; field <= ARRIVALS; field++) {
        let more = widened(select(0, events, (probe.kind & (IS_EXIT << u32(field - EXITS))) != 0));
        if is_latest {
            accounts[lane].latest[field] = plus(accounts[lane].latest[field], more);
        } else {
            accounts[lane].total[field] = plus(accounts[lane].total[field], more);
        }
    }
}

// Takes the reading at the counted departure with this number, which is at the time swept to.
fn read_occupancy(parts: u32) {
    for (var field = AREA; field <= ARRIVALS; field++) {
        accounts[lane].latest[field] = accounts[lane].total[field];
    }
    var to_count = i32(parts - progress.notes.folded);
    var tied_probes = 0;
    var is_regular = true;
    for (var at = orders.rules.probes.first; at < orders.rules.probes.end; at += PROBE) {
        let probe = probe_at(at);
        let tied = count_before(probe, progress.notes.swept + 1);
        let is_counted = (probe.kind & IS_COUNTED) != 0;
        let events = select(select(0, tied, to_count > 0), min(tied, to_count), is_counted);
        to_count -= select(0, events, is_counted);
        add_flows(probe, events, true);
        if tied > 0 && (probe.kind & (IS_COUNTED | IS_EXIT | IS_ARRIVAL)) != 0 {
            let has_zero = probe.stream < 0 || stretch(0, probe.stream).has_zero;
            tied_probes++;
            is_regular &= (probe.kind & IS_ARRIVAL) != 0 || !((probe.kind & CAN_BLOCK) != 0 || has_zero);
        }
    }
    progress.notes.is_ambiguous = orders.rules.measures_flows * i32(tied_probes != 1 && !is_regular);
}

// Closes every batch that the journal covers. Returns whether the record has ended.
fn sweep() -> bool {
    let known = known_until();
    let has_ended = word(END) < known;
    let limit = max(select(known, word(END) + 1, has_ended), progress.notes.swept);
    let covered = counted_before(limit);
    for (var is_swept = false; !is_swept;) {
        let counted = min(covered - progress.parts, progress.wanted);
        is_swept = counted == 0;
        var time = limit;
        if !is_swept {
            time = time_of(progress.parts + counted, limit);
        }
        fold(time);
        if !is_swept && orders.rules.measures_occupancy != 0 {
            read_occupancy(progress.parts + counted);
        }
        if progress.notes.is_ambiguous != 0 && select(counted == progress.wanted, has_ended, is_swept) {
            give_up();
        }
        if !is_swept {
            note(counted, time);
        }
    }
    return has_ended;
}

// Moves the origin forwards to the earliest of the anchors' departures, less the longest ride.
fn rebase() {
    let shift = max(earliest_anchor() - orders.rules.longest_ride, 0);
    var fits = !has_journal() || progress.notes.swept >= EARLIEST_ARRIVAL + shift;
    for (var at = orders.rules.clocks.first; at < orders.rules.clocks.end; at += 2) {
        let time = word(entry(at));
        let is_arrival = entry(at + 1) != 0;
        fits &= time <= shift || time - shift <= CLOCK_LIMIT / 4 * 3;
        fits &= !is_arrival || time >= EARLIEST_ARRIVAL + shift;
        set_word(entry(at), select(max(time - shift, 0), time - shift, is_arrival));
    }
    for (var at = orders.rules.probes.first; at < orders.rules.probes.end; at += PROBE) {
        let probe = probe_at(at);
        for (var event = 0; event < word(probe.count); event++) {
            raise(probe.events + event, -shift);
        }
    }
    raise(END, select(-shift, 0, word(END) == MOST));
    set_word(SHIFT, shift);
    progress.notes.swept -= shift;
    progress.origin = tick_at(shift);
    if !fits {
        give_up();
    }
}

fn collect(passes: i32) {
    let seen = word(SEEN);
    if seen < 0 {
        give_up();
        return;
    }
    var has_ended = false;
    if has_journal() {
        has_ended = sweep();
    } else if passes > 0 {
        note(u32(passes), word(orders.rules.counted));
    }
    if progress.wanted == 0 || has_ended {
        // The host knows how many steps lead to so many parts.
        progress.steps = Wide(progress.parts, 0);
        finish();
    } else if seen >= CLOCK_LIMIT {
        rebase();
    }
}
