## The max-plus kernel. It follows frame.wgsl, pauses.wgsl and timetable.wgsl. Its twin,
## src/engine/simd/max_plus.rs, takes the same steps on the CPU.
##
## Each pass is one cycle: it computes the next departure time of every transition that fires.
## Past departures are kept in ring buffers: the shortest in workgroup memory, and any that do not fit
## there in `history`. The journal follows the words in `state`. src/engine/packed/transitions.rs
## defines the words and the tables.
{% macro slot(ring, index) -%}
    {% if ring.base < near %}nearby[({{ ring.base }} + {{ index }}) * {{ WORKGROUP }} + local]
    {%- else %}history[past + ({{ ring.base }} + {{ index }}) * LANES]
    {%- endif %}
{%- endmacro -%}
{% macro advance(ring, index) %}{{ index }} = select({{ index }} + 1, 0, {{ index }} == {{ ring.len - 1 }});{% endmacro -%}
# macro wait(arcs)
    # for from in arcs.direct
            time = max(time, {{ from }});
    # endfor
    # for arc in arcs.lagged
            time = max(time, {{ slot(arc.ring, arc.next) }});
            {{ advance(arc.ring, arc.next) }}
    # endfor
# endmacro
# macro record(ring)
    # if ring
            set_word({{ (words | length) + ring.base }} + {{ ring.count }}, time);
            {{ ring.count }}++;
    # endif
# endmacro
# macro serve(transition)
    # if transition.pauses
            let start = time;
    # endif
            time += draw{% if has_timetable %} & TICKS{% endif %};
    # if transition.has_batches
            let follows = (draw & TICKS) == FOLLOWS;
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
            {{ slot(ring, ring.count) }} = time;
            {{ advance(ring, ring.count) }}
    # endfor
{{ record(way.departures) }}
{%- endmacro %}
# if near
// The first {{ near }} words of the history, by word and then lane, so that no two lanes share a bank.
var<workgroup> nearby: array<i32, {{ near * WORKGROUP }}>;

# endif
// The max-plus recursion (Xie, 1994). Each pass is one cycle through the transitions.
@compute @workgroup_size({{ WORKGROUP }})
fn main(@builtin(global_invocation_id) id: vec3u, @builtin(local_invocation_index) index: u32) {
{{ enter("(word(LEFT) | word(SHIFT)) == 0") }}{{ load() }}
    // The origin may have moved. Times before it can no longer matter.
    # if near
    let local = i32(index);
    for (var row = 0; row < {{ near }}; row++) {
        nearby[row * {{ WORKGROUP }} + local] = max(history[past + row * LANES] - shift, 0);
    }
    # endif
    # if near < HISTORY
    for (var row = {{ near }}; row < {{ HISTORY }} && shift > 0; row++) {
        history[past + row * LANES] = max(history[past + row * LANES] - shift, 0);
    }
    # endif
    shift = 0;
    # if is_compact
    let odd = cycle & 1;
    # endif

    for (; passes < min(left, dispatch.passes) && u32(seen) < CLOCK_LIMIT{{ " && !wants_tables" if pause_tables.stations }}; passes++) {
        var draw: i32;
    # for transition in transitions
        # set cursor = transition.draws and ("word(" ~ number(transition.draws[1]) ~ ")" if in_memory else transition.draws[1])
        # if cursor and is_compact
        draw = ticks_of(draws[{{ cursor }} + (passes + odd) / 2 * dispatch.stride], cycle);
        # elif cursor
        draw = draws[{{ cursor }} + passes * dispatch.stride];
        # endif
        {% if has_timetable %}if (draw & TICKS) != TICKS {% endif %}{
            var time = {{ 0 if transition.is_belt else transition.time }};
{{ wait(transition.before) }}{{ record(transition.starts) }}
        {%- if transition.draws %}{{ serve(transition) }}{% endif %}
        {%- if is_finite %}            end = select(end, min(end, time), draw < 0);
            time += i32(draw < 0);
{% endif %}            seen |= {% if transition.arrears %}max(time, 0){% else %}time{% endif %};
        # for pending in transition.pending
            { let later = max(time, {{ pending }}); time = min(time, {{ pending }}); {{ pending }} = later; }
        # endfor
        # if transition.pending or transition.has_batches or transition.ways | length > 1
            # for way in transition.ways
            if (draw & 0x7fffffff) >> TICK_BITS == {{ loop.index0 }} {
{{ depart(transition, way) }}            }
            # endfor
        }
        # else
{{ depart(transition, transition.ways[0]) }}        }
        # endif
    # endfor
        cycle++;
    }

    # if near
    for (var row = 0; row < {{ near }}; row++) {
        history[past + row * LANES] = nearby[row * {{ WORKGROUP }} + local];
    }
    # endif
{{ store(transitions | selectattr("draws") | map(attribute="draws") | map("last") | list) -}}
}
