## The steward's part for both kernels that go event by event: the twin of src/engine/packed/column.rs.
## A cursor holds an address while the kernel runs, and otherwise a position in its stream.
const IS_IN_STEP = false;
const IDLE = {{ IDLE }};
const NEVER = {{ NEVER }};
// A lane that counts no part in so many passes may never count one. Only the host can tell.
const MOST_UNCOUNTED = 1 << 16;
// Beyond so many draws, a queue may be past its limit.
const MOST_DRAWS = 1000000000u;

struct Notes {
    uncounted: i32,
}

fn begin() {}

fn position(stream: i32) -> u32 {
    return u32(word(cursor(stream)));
}

fn halt() {
    set_word(PAUSED, -1);
}

fn release() {
    for (var stream = 0; stream < streams(); stream++) {
        let held = stretch(progress.window, stream);
        raise(cursor(stream), held.address - i32(held.start));
    }
    set_word(PAUSED, 0);
    set_word(LEFT, i32(progress.wanted));
}

// Takes in the draws that the kernel has used, its count of parts and its occupancy sums. Each of
// the `meters` is a running sum's word, its word at the last count, its field, and 1 for a high word.
fn read_meters(passes: i32, meters: Span) {
    var is_sound = true;
    for (var stream = 0; stream < streams(); stream++) {
        let held = stretch(progress.window, stream);
        raise(cursor(stream), i32(held.start) - held.address);
        is_sound &= position(stream) < MOST_DRAWS;
    }
    let counted = progress.wanted - u32(word(LEFT));
    for (var field = AREA; field < orders.tile.fields && counted > 0; field++) {
        accounts[lane].latest[field] = accounts[lane].total[field];
    }
    for (var at = meters.first; at < meters.end; at += 4) {
        let field = entry(at + 2);
        let place = select(Wide(1, 0), Wide(0, 1), entry(at + 3) != 0);
        accounts[lane].total[field] = plus(accounts[lane].total[field], place * u32(word(entry(at))));
        set_word(entry(at), 0);
        if counted > 0 {
            accounts[lane].latest[field] = plus(accounts[lane].latest[field], place * u32(word(entry(at + 1))));
        }
    }
    if counted > 0 {
        note(counted, word(LAST_NOW));
    }
    progress.notes.uncounted = select(progress.notes.uncounted + passes, 0, counted > 0);
    if !is_sound || progress.notes.uncounted > MOST_UNCOUNTED {
        give_up();
    }
}

