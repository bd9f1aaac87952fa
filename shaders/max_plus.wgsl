## The max-plus kernel. It follows frame.wgsl and pauses.wgsl. Its twin, src/engine/simd/max_plus.rs,
## takes the same steps on the CPU.
##
## Each pass is one cycle: it computes the next departure time of every transition that fires.
## `history` holds past departures in ring buffers, and the journal follows the words in `state`.
## src/engine/packed/transitions.rs defines the words and the tables, and src/engine/timetable.rs
## the words of a timetable.
# macro wait(arcs)
    # for from in arcs.direct
            time = max(time, {{ from }});
    # endfor
    # for arc in arcs.lagged
            time = max(time, history[past + ({{ arc.ring.base }} + ({{ arc.next }} & {{ arc.ring.mask }})) * LANES]);
            {{ arc.next }}++;
    # endfor
# endmacro
# macro record(ring)
    # if ring
            state[mine + ({{ (words | length) + ring.base }} + {{ ring.count }}) * LANES] = time;
            {{ ring.count }}++;
    # endif
# endmacro
# macro serve(transition)
    # if transition.pauses
            let start = time;
    # endif
            time += word{% if has_timetable %} & TICKS{% endif %};
    # if transition.has_batches
            let follows = (word & TICKS) == FOLLOWS;
            time = select(time, {{ transition.time }}, follows);
    # endif
    # if transition.pauses
            if (time > {{ transition.pauses.until }}){{ " & !follows" if transition.has_batches }} {
                // A negative finish counts as an overflow, so another kernel takes the lane.
                let found = {{ put_off(transition.pauses, "start", "time") }};
                time = found.x;
                {{ transition.pauses.next }} = found.y;
                {{ transition.pauses.until }} = found.z;
            }
    # endif
# endmacro
# macro depart(transition, way)
{{ wait(way.after) }}            {{ transition.time }} = time;
    # for ring in way.rings
            history[past + ({{ ring.base }} + ({{ ring.count }} & {{ ring.mask }})) * LANES] = time;
            {{ ring.count }}++;
    # endfor
{{ record(way.departures) }}
{%- endmacro %}
# if is_compact
// A word holds two durations in half precision, which is unpacked without any float.
fn ticks_of(word: i32, cycle: i32) -> i32 {
    let bits = (word >> u32(16 * (cycle & 1))) & 0x7fff;
    return (((bits & 0x3ff) | 0x400) << 19) >> u32(30 - (bits >> 10));
}

# elif has_timetable
// The low bits of a word are the duration, or all ones if the transition does not fire. Above them
// is the way out. The word is negative if the record ends as the service finishes.
const TICK_BITS = {{ tick_bits }};
const TICKS = (1 << TICK_BITS) - 1;
// In place of a duration: the part has finished with the one before it, in one batch.
const FOLLOWS = TICKS - 1;

# endif
// The max-plus recursion (Xie, 1994). Each pass is one cycle through the transitions.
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

    for (; passes < min(left, dispatch.passes) && u32(seen) < CLOCK_LIMIT{{ " && !wants_tables" if pause_tables.stations }}; passes++) {
        var word: i32;
    # for transition in transitions
        # if transition.draws and is_compact
        word = ticks_of(draws[{{ transition.draws[1] }} + (passes + odd) / 2 * dispatch.stride], cycle);
        # elif transition.draws
        word = draws[{{ transition.draws[1] }} + passes * dispatch.stride];
        # endif
        {% if has_timetable %}if (word & TICKS) != TICKS {% endif %}{
            var time = {{ 0 if transition.is_belt else transition.time }};
{{ wait(transition.before) }}{{ record(transition.starts) }}
        {%- if transition.draws %}{{ serve(transition) }}{% endif %}
        {%- if is_finite %}            end = select(end, min(end, time), word < 0);
            time += i32(word < 0);
{% endif %}            seen |= {% if transition.arrears %}max(time, 0){% else %}time{% endif %};
        # for pending in transition.pending
            { let later = max(time, {{ pending }}); time = min(time, {{ pending }}); {{ pending }} = later; }
        # endfor
        # if transition.pending or transition.has_batches or transition.ways | length > 1
            # for way in transition.ways
            if (word & 0x7fffffff) >> TICK_BITS == {{ loop.index0 }} {
{{ depart(transition, way) }}            }
            # endfor
        }
        # else
{{ depart(transition, transition.ways[0]) }}        }
        # endif
    # endfor
        cycle++;
    }

{{ store() -}}
}
