## The steward's part for the Clocks kernel: the twin of src/engine/packed/clocks.rs. The host looks
## at every lane once it has ended, and tells whether it ran away or is deadlocked.
struct Rules {
    meters: Span,
    keys: Span,
}

fn collect(passes: i32) {
    read_meters(passes, orders.rules.meters);
    progress.steps = plus(progress.steps, widened(word(STEPS)));
    set_word(STEPS, 0);
    set_word(LEFT, i32(progress.wanted));
    // No key is ever in the past, so the origin can always move up to the present.
    let now = word(NOW);
    set_word(NOW, 0);
    progress.origin = tick_at(now);
    for (var at = orders.rules.keys.first; at < orders.rules.keys.end; at++) {
        raise(entry(at), select(0, -now, word(entry(at)) < NEVER));
    }
    if word(PAUSED) >= 0 && (progress.wanted == 0 || passes == 0) {
        finish();
    }
}
