## The steward runs before and after each dispatch of a kernel, and does for each lane what the host
## would: sets it up, closes its batches and points it at the input. It is the same for every model.
## This file is the twin of src/engine/lane.rs. A file for each kernel adds `Rules`, `begin`,
## `collect`, `position`, `release` and `halt`. src/engine/gpu/resident/orders.rs writes the orders.

// Spans and indices are into `entries`.
struct Tile {
    words: i32,
    members: i32,
    replications: i32,
    // How many replications lie side by side in a window.
    width: i32,
    // 1 if two draws share a word.
    halve: u32,
    batches: i32,
    // The parts in each batch, from the warm-up on.
    sizes: i32,
    // The number of batches in a tally, the one that takes the first lane's first, and their fields.
    pooled: i32,
    first_pooled: i32,
    fields: i32,
    // The word of each stream's cursor.
    cursors: Span,
    // A `Stretch` for each stream of the newer window, and then of the older.
    stretches: i32,
    // Each member's first words and history, laid out as lanes are.
    seeds: i32,
    seeded_words: i32,
    seeded_history: i32,
    history: i32,
    // For each member, its variant of each stream and then its first work in process.
    choices: i32,
    // Four entries for each station that has pauses.
    pausing: Span,
    // For each replication, a list of pauses for each such station. The counted shifts' gaps follow.
    pauses: i32,
    pauses_in_list: i32,
    has_week: i32,
    // Where the members' tallies begin in `results`.
    tallies: i32,
}

struct Orders {
    tile: Tile,
    rules: Rules,
    entries: array<i32>,
}

// The fields of a batch.
const TICKS = 0;
const PARTS = 1;
const ON_SHIFT = 2;
const AREA = 3;
const EXITS = 4;
const ARRIVALS = 5;
const FIELDS = 8;

const NEW = 0;
const RUNNING = 1;
const OVER = 2;

struct Progress {
    stage: i32,
    // The dispatches of the kernel so far, and their passes since the last report.
    rounds: i32,
    passes: i32,
    // The window that the kernel was let run in, or -1.
    window: i32,
    batch: i32,
    // The parts left in the batch, and those counted in all.
    wanted: u32,
    parts: u32,
    // The furthest pause that the lane needs.
    pause: i32,
    origin: Wide,
    steps: Wide,
    notes: Notes,
}

struct Account {
    progress: Progress,
    // The totals at present, at the last counted departure and at the start of the batch.
    total: array<Wide, FIELDS>,
    latest: array<Wide, FIELDS>,
    start: array<Wide, FIELDS>,
}

@group(0) @binding(6) var<storage, read> orders: Orders;
@group(0) @binding(7) var<storage, read_write> accounts: array<Account>;
// The status, and then the tallies. src/engine/gpu/resident/status.rs reads them.
@group(0) @binding(8) var<storage, read_write> results: array<atomic<u32>>;

const REPORTS = 0;
const RUNNING_LANES = 1;
const FIRST_RUNNING = 2;
const FURTHEST_PAUSE = 3;
const PASSES = 4;
const PARTS_SO_FAR = 6;
const WATCHED_PARTS = 8;
const POSITIONS = 9;

const MOST = 0x7fffffff;
const TABLE_PAUSES = {{ TABLE_PAUSES }};

var<private> lane: u32;
var<private> member: i32;
var<private> replication: i32;
var<private> progress: Progress;

fn entry(at: i32) -> i32 {
    return orders.entries[at];
}

fn streams() -> i32 {
    return orders.tile.cursors.end - orders.tile.cursors.first;
}

fn cursor(stream: i32) -> i32 {
    return entry(orders.tile.cursors.first + stream);
}

fn choice(number: i32) -> i32 {
    return entry(orders.tile.choices + member * (streams() + 1) + number);
}

// The positions of a stream that a window holds.
struct Stretch {
    start: u32,
    end: u32,
    // The address of this lane's draw at `start`.
    address: i32,
    has_zero: bool,
}

fn stretch(window: i32, stream: i32) -> Stretch {
    let at = orders.tile.stretches + 6 * (window * streams() + stream);
    let width = orders.tile.width;
    let block = entry(at + 2) + replication / width * entry(at + 3) + choice(stream) * entry(at + 4);
    let address = (block >> orders.tile.halve) + replication % width;
    return Stretch(u32(entry(at)), u32(entry(at + 1)), address, entry(at + 5) != 0);
}

// Returns the newest window that holds the lane's next draw of every stream, or -1.
fn usable_window() -> i32 {
    var holds = vec2(true);
    for (var stream = 0; stream < streams(); stream++) {
        let at = position(stream);
        let newer = stretch(0, stream);
        let older = stretch(1, stream);
        holds &= vec2(at - newer.start < newer.end - newer.start, at - older.start < older.end - older.start);
    }
    return select(select(-1, 1, holds.y), 0, holds.x);
}

// Returns the tick at which the lane's clock reads `time`.
fn tick_at(time: i32) -> Wide {
    return plus(progress.origin, widened(time));
}

// A pause holds the ticks at which it begins and ends, and those in all earlier pauses.
fn pause(list: i32, number: i32, field: i32) -> Wide {
    let at = orders.tile.pauses + 6 * (list * orders.tile.pauses_in_list + number) + 2 * field;
    return Wide(u32(entry(at)), u32(entry(at + 1)));
}

fn pausing_stations() -> i32 {
    return (orders.tile.pausing.end - orders.tile.pausing.first) / 4;
}

// Returns the number of the first pause that is not over by `tick`, or the length of the list.
fn next_pause(list: i32, tick: Wide) -> i32 {
    var range = vec2(0, orders.tile.pauses_in_list);
    while range.x < range.y {
        let middle = (range.x + range.y) / 2;
        range = select(vec2(middle + 1, range.y), vec2(range.x, middle), is_less(tick, pause(list, middle, 1)));
    }
    progress.pause = max(progress.pause, range.x);
    return range.x;
}

// Writes each station's table of its next pauses. Returns false if the lists are too short.
fn fill_pause_tables() -> bool {
    for (var station = 0; station < pausing_stations(); station++) {
        let at = orders.tile.pausing.first + 4 * station;
        let list = replication * pausing_stations() + station;
        let first = next_pause(list, tick_at(max(word(entry(at + 3)), 0)));
        if first + 2 * TABLE_PAUSES > orders.tile.pauses_in_list {
            return false;
        }
        let table = entry(at + 2);
        for (var row = 0; row < 2 * TABLE_PAUSES; row++) {
            let tick = pause(list, first + row / 2, row % 2);
            let time = minus(tick, progress.origin);
            let nearest = select(i32(min(time.x, MOST)), MOST, time.y > 0);
            set_word(table + row, select(nearest, 0, is_less(tick, progress.origin)));
        }
        set_word(entry(at), word(table));
        set_word(entry(at + 1), 0);
    }
    return true;
}

fn on_shift_until(tick: Wide) -> Wide {
    let list = orders.tile.replications * pausing_stations();
    let number = next_pause(list, tick);
    if number == orders.tile.pauses_in_list {
        give_up();
    }
    let begin = pause(list, number, 0);
    return minus(select(tick, begin, is_less(begin, tick)), pause(list, number, 2));
}

fn add_to(at: i32, amount: Wide) {
    let before = atomicAdd(&results[at], amount.x);
    let high = amount.y + u32(before + amount.x < before);
    if high != 0 {
        atomicAdd(&results[at + 1], high);
    }
}

// A tally holds whether the member is given up, its steps, and then its batches.
fn tally() -> i32 {
    return orders.tile.tallies + member * (3 + 2 * orders.tile.pooled * orders.tile.fields);
}

// Leaves the lane's candidate to be replayed again, with the host attending it.
fn give_up() {
    atomicStore(&results[tally()], 1u);
    progress.stage = OVER;
}

fn close_batch() {
    let number = orders.tile.first_pooled + replication * orders.tile.batches + progress.batch - 1;
    let sums = tally() + 3 + 2 * orders.tile.fields * (number % orders.tile.pooled);
    for (var field = 0; field < orders.tile.fields; field++) {
        let latest = accounts[lane].latest[field];
        if progress.batch > 0 {
            add_to(sums + 2 * field, minus(latest, accounts[lane].start[field]));
        }
        accounts[lane].start[field] = latest;
    }
}

// Records that more parts were `counted`, the last at `time`. The latest occupancy must already be
// that of the same departure.
fn note(counted: u32, time: i32) {
    progress.wanted -= counted;
    progress.parts += counted;
    accounts[lane].latest[TICKS] = tick_at(time);
    accounts[lane].latest[PARTS] = Wide(progress.parts, 0);
    if orders.tile.has_week != 0 {
        accounts[lane].latest[ON_SHIFT] = on_shift_until(tick_at(time));
    }
    if progress.wanted == 0 && progress.batch < orders.tile.batches {
        close_batch();
        progress.batch++;
        progress.wanted = u32(entry(orders.tile.sizes + progress.batch));
    }
}

fn finish() {
    close_batch();
    add_to(tally() + 1, progress.steps);
    progress.stage = OVER;
}

fn set_up() {
    let words = orders.tile.seeded_words;
    let seeds = orders.tile.seeds + column(u32(member), words + orders.tile.seeded_history);
    for (var number = 0; number < words; number++) {
        set_word(number, entry(seeds + number * LANES));
    }
    for (var row = 0; row < orders.tile.seeded_history; row++) {
        history[column(lane, orders.tile.history) + row * LANES] = entry(seeds + (words + row) * LANES);
    }
    progress.stage = RUNNING;
    progress.batch = i32(entry(orders.tile.sizes) == 0);
    progress.wanted = u32(entry(orders.tile.sizes + progress.batch));
    begin();
}

// Adds the lane to the status. A least value is kept as the greatest of its complement.
fn report() {
    atomicAdd(&results[REPORTS], 1u);
    add_to(PASSES, widened(progress.passes));
    progress.passes = 0;
    if progress.stage != RUNNING {
        return;
    }
    atomicAdd(&results[RUNNING_LANES], 1u);
    atomicMax(&results[FIRST_RUNNING], ~lane);
    atomicMax(&results[FURTHEST_PAUSE], u32(progress.pause));
    add_to(PARTS_SO_FAR, Wide(progress.parts, 0));
    if lane == dispatch.watched {
        atomicStore(&results[WATCHED_PARTS], ~progress.parts);
    }
    for (var stream = 0; stream < select(streams(), 1, IS_IN_STEP); stream++) {
        let at = position(stream);
        atomicMax(&results[POSITIONS + 3 * stream], ~at);
        atomicMax(&results[POSITIONS + 3 * stream + 1], at);
        if lane == dispatch.watched {
            atomicStore(&results[POSITIONS + 3 * stream + 2], at);
        }
    }
}

@compute @workgroup_size({{ WORKGROUP }})
fn main(@builtin(global_invocation_id) id: vec3u) {
    lane = id.x;
    if lane >= dispatch.lanes { return; }
    mine = column(lane, orders.tile.words);
    // Neighbouring lanes read neighbouring draws, or the same one.
    let number = i32(lane);
    let by_member = vec2(number / orders.tile.replications, number % orders.tile.replications);
    let by_replication = vec2(number % orders.tile.members, number / orders.tile.members);
    let place = select(by_replication, by_member, orders.tile.width > 1);
    member = place.x;
    replication = place.y;
    progress = accounts[lane].progress;
    if progress.stage == NEW {
        set_up();
    }

    let receipt = receipts[lane];
    let has_run = receipt.x != progress.rounds;
    if has_run {
        progress.rounds += i32(receipt.y >= 0);
        progress.passes += receipt.y;
        if progress.window >= 0 {
            collect(receipt.y);
        }
    }
    // The host adds areas up as floats, which are exact only below 2⁵³.
    let area = minus(accounts[lane].total[AREA], accounts[lane].start[AREA]);
    if area.y >= 1 << 21 {
        give_up();
    }

    // The host may change the windows after a submission's last dispatch.
    let is_last = has_run && progress.rounds == dispatch.serial;
    progress.window = -1;
    if progress.stage == RUNNING && !is_last {
        progress.window = select(-1, usable_window(), fill_pause_tables());
    }
    if progress.window >= 0 {
        release();
    } else {
        halt();
    }
    if is_last {
        report();
    }
    if were_loops_cut() {
        give_up();
    }
    accounts[lane].progress = progress;
}

