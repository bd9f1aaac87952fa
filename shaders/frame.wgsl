## The start of every shader: the bindings, and access to a lane's words.
## `Dispatch` holds the settings of one dispatch. A pass is one iteration of a kernel's main loop.
##
## These files are MiniJinja templates. Lines that start with # are statements, which unroll a
## kernel for one network so that its state is plain variables and stays in registers. Comments like
## this one are left out of the generated shader, but WGSL comments are printed by
## `manypath shader`. No name from the user's scenario ever appears in a shader.
// One invocation is one lane: a candidate in a replication.

struct Dispatch {
    lanes: u32,
    // The most passes of the main loop. Some drivers silently end loops after 65,535 in all.
    passes: i32,
    // The distance in `draws` from one position of a stream to the next.
    stride: i32,
    // For the steward: the dispatches that each lane has had when this submission ends, and the lane
    // whose positions the host wants.
    serial: i32,
    watched: u32,
}

@group(0) @binding(0) var<uniform> dispatch: Dispatch;
@group(0) @binding(1) var<storage, read> draws: array<i32>;
// These two lie by group, then word, then lane, so that neighbouring lanes read neighbouring memory.
@group(0) @binding(2) var<storage, read_write> state: array<i32>;
@group(0) @binding(3) var<storage, read_write> history: array<i32>;
// For each lane, the number of its dispatches and the passes that it took in the last. A dispatch that
// never ran therefore cannot pass for one that did.
@group(0) @binding(4) var<storage, read_write> receipts: array<vec2i>;

const LANES = {{ LANES }};
const CLOCK_LIMIT = {{ CLOCK_LIMIT }};

// The numbers of the words that every lane of this kernel has.
# for name, number in FIXED_WORDS
const {{ name | upper }} = {{ number }};
# endfor

// The index of a lane's first word, in a buffer that has `words` words for each lane.
fn column(lane: u32, words: i32) -> i32 {
    return i32(lane) / LANES * words * LANES + i32(lane) % LANES;
}

// The index in `state` of this lane's first word.
var<private> mine: i32;

// The entries of a table from `first` up to `end`.
struct Span {
    first: i32,
    end: i32,
}

fn word(number: i32) -> i32 {
    return state[mine + number * LANES];
}

fn set_word(number: i32, value: i32) {
    state[mine + number * LANES] = value;
}

// Adds to a word, and returns what it was before.
fn raise(number: i32, by: i32) -> i32 {
    let before = word(number);
    set_word(number, before + by);
    return before;
}

// Returns the same value, which a compiler cannot know. It would otherwise keep in registers all that it
// had worked out from the value, such as every word's address, to use again much later.
fn disguised(value: i32, passes: i32) -> i32 {
    return value + (passes >> 31);
}

// Whether the driver has ended the loops early, as lavapipe does after 65,535 iterations in all.
fn were_loops_cut() -> bool {
    var left = dispatch.lanes | 2;
    while left > 0 {
        left >>= 1;
    }
    return left != 0;
}

fn give_receipt(lane: u32, passes: i32) {
    receipts[lane] = vec2i(receipts[lane].x + 1, select(passes, -1, were_loops_cut()));
}

# macro enter(is_idle)
    let lane = id.x;
    if lane >= dispatch.lanes { return; }
    mine = column(lane, {{ STATE }});
    let past = column(lane, {{ HISTORY }});
    if {{ is_idle }} {
        give_receipt(lane, 0);
        return;
    }
    var passes = 0;
# endmacro
## The words that are `in_memory` get no variable.
# macro load()
    # for word in words if word not in in_memory
    var {{ word }} = word({{ number(word) }});
    # endfor
# endmacro
# macro store(constants=[])
    mine = disguised(mine, passes);
    # for word in words if word not in in_memory and word not in constants
    set_word({{ number(word) }}, {{ word }});
    # endfor
    give_receipt(lane, passes);
# endmacro
