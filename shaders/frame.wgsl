## The start of every shader: the bindings, and the macros that load and store a lane's words.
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
    // Differs each time, so that a dispatch which never ran cannot pass for one that did.
    serial: i32,
}

@group(0) @binding(0) var<uniform> dispatch: Dispatch;
@group(0) @binding(1) var<storage, read> draws: array<i32>;
// These two lie by group, then word, then lane, so that neighbouring lanes read neighbouring memory.
@group(0) @binding(2) var<storage, read_write> state: array<i32>;
@group(0) @binding(3) var<storage, read_write> history: array<i32>;
// For each lane, the serial and the passes that it took.
@group(0) @binding(4) var<storage, read_write> receipts: array<vec2i>;

const LANES = {{ LANES }};
const CLOCK_LIMIT = {{ CLOCK_LIMIT }};

// The index of a lane's first word, in a buffer that has `words` words for each lane.
fn column(lane: u32, words: i32) -> i32 {
    return i32(lane) / LANES * words * LANES + i32(lane) % LANES;
}

# macro load()
    if lane >= dispatch.lanes { return; }
    let mine = column(lane, {{ STATE }});
    let past = column(lane, {{ HISTORY }});
    # for word in words
    var {{ word }} = state[mine + {{ loop.index0 }} * LANES];
    # endfor
    var passes = 0;
# endmacro
# macro store()
    # for word in words
    state[mine + {{ loop.index0 }} * LANES] = {{ word }};
    # endfor
    receipts[lane] = vec2i(dispatch.serial, passes);
# endmacro
