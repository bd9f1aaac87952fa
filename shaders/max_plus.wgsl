## The max-plus kernel, for event graphs. It follows frame.wgsl. Its twin,
## src/engine/simd/max_plus.rs, takes the same steps on the CPU.
##
## Each pass is one cycle: it computes the next departure time of every transition. `history` holds
## past departures in ring buffers. src/engine/packed/max_plus.rs defines the words and the tables.
# macro wait(time, arcs)
    # for from in arcs.direct
        {{ time }} = max({{ time }}, {{ from }});
    # endfor
    # for arc in arcs.lagged
        {{ time }} = max({{ time }}, history[past + ({{ arc.ring.base }} + ((cycle - {{ arc.lag }}) & {{ arc.ring.mask }})) * LANES]);
    # endfor
# endmacro
# if is_compact
// A word holds two durations in half precision, which is unpacked without any float.
fn ticks_of(word: i32, cycle: i32) -> i32 {
    let bits = (word >> u32(16 * (cycle & 1))) & 0x7fff;
    return (((bits & 0x3ff) | 0x400) << 19) >> u32(30 - (bits >> 10));
}

# endif
// The max-plus recursion (Xie, 1994). Each pass fires every transition once.
@compute @workgroup_size({{ WORKGROUP }})
fn main(@builtin(global_invocation_id) id: vec3u) {
    let lane = id.x;
{{ load() }}
    // The host has moved the origin. Times before it can no longer matter.
    for (var word = 0; word < {{ HISTORY }} && shift > 0; word++) {
        history[past + word * LANES] = max(history[past + word * LANES] - shift, 0);
    }
    shift = 0;
    # if is_compact
    let odd = cycle & 1;
    # endif

    for (; passes < min(left, dispatch.passes) && u32(seen) < CLOCK_LIMIT; passes++) {
    # for transition in transitions
        # set time = transition.time
{{ wait(time, transition.before) }}
        {%- if transition.draws %}        {{ time }} += {% if is_compact %}ticks_of(draws[{{ transition.draws[1] }} + (passes + odd) / 2 * dispatch.stride], cycle){% else %}draws[{{ transition.draws[1] }} + passes * dispatch.stride]{% endif %};
{% endif %}        seen |= {{ time }};
{{ wait(time, transition.after) }}
        {%- if transition.ring %}        history[past + ({{ transition.ring.base }} + (cycle & {{ transition.ring.mask }})) * LANES] = {{ time }};
{% endif %}
    # endfor
        cycle++;
    }

{{ store() -}}
}
