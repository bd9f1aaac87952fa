## The steward's part for the Marking kernel: the twin of src/engine/packed/marking.rs.
const REBASED_NOW = {{ REBASED_NOW }};

struct Rules {
    // The word that holds the low bits of the origin, or -1.
    origin: i32,
    meters: Span,
    // For each server: its key's word, its code's word or -1, and the first code that is not a service.
    servers: Span,
    // The streams whose draws are services.
    services: Span,
    // For each ring: the words of its head and its tail, and its mask.
    rings: Span,
    // The words that say that a service outlasts its table of pauses.
    unsettled: Span,
}

// Moves the origin to just before the present. Only the order of blocked parts' keys matters, so those
// are closed up, the latest first.
fn rebase() {
    let shift = word(NOW) - REBASED_NOW;
    set_word(NOW, REBASED_NOW);
    progress.origin = tick_at(shift);
    if orders.rules.origin >= 0 {
        set_word(orders.rules.origin, i32(progress.origin.x));
    }
    for (var at = orders.rules.servers.first; at < orders.rules.servers.end; at += 3) {
        raise(entry(at), select(0, -shift, word(entry(at)) < NEVER));
    }
    // Each sweep gives its rank to the key that the last one found, and finds the next.
    var found = REBASED_NOW;
    for (var rank = REBASED_NOW; found > -MOST; rank--) {
        var next = -MOST;
        for (var at = orders.rules.servers.first; at < orders.rules.servers.end; at += 3) {
            let key = word(entry(at));
            set_word(entry(at), select(key, rank, key == found));
            next = select(next, max(next, key), key < found);
        }
        found = next;
    }
}

// Returns the number of services that were started, less those that finish after `now`.
fn steps_until(now: i32) -> Wide {
    var steps = Wide();
    for (var at = orders.rules.services.first; at < orders.rules.services.end; at++) {
        steps = plus(steps, Wide(position(entry(at)), 0));
    }
    for (var at = orders.rules.servers.first; at < orders.rules.servers.end; at += 3) {
        let key = word(entry(at));
        let code = select(word(max(entry(at + 1), 0)), 0, entry(at + 1) < 0);
        steps = minus(steps, Wide(u32(key != IDLE && key > now && code < entry(at + 2)), 0));
    }
    return steps;
}

fn needs_host() -> bool {
    var does = false;
    for (var at = orders.rules.unsettled.first; at < orders.rules.unsettled.end; at++) {
        does |= word(entry(at)) != 0;
    }
    for (var at = orders.rules.rings.first; at < orders.rules.rings.end; at += 3) {
        does |= word(PAUSED) < 0 && word(entry(at + 1)) - word(entry(at)) >= entry(at + 2);
    }
    return does;
}

fn collect(passes: i32) {
    read_meters(passes, orders.rules.meters);
    if needs_host() {
        give_up();
        return;
    }
    let is_stalled = word(STALLED) != 0;
    let has_ended = word(ENDED) > 0;
    set_word(STALLED, 0);
    set_word(LEFT, i32(progress.wanted));
    // A stall may only mean that the next move lies past the clock's limit.
    let rebases = !has_ended && word(NOW) > select(CLOCK_LIMIT / 2, REBASED_NOW, is_stalled);
    if rebases {
        rebase();
    }
    let has_counted_all = progress.wanted == 0 && word(PENDING) == 0;
    if has_counted_all || (is_stalled && !rebases) {
        progress.steps = steps_until(select(MOST, word(NOW), has_counted_all || has_ended));
        finish();
    }
}
