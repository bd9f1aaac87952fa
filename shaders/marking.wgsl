## The Marking kernel, for any network of stations. It follows frame.wgsl, draws.wgsl and
## pauses.wgsl. Its twin, src/engine/simd/marking.rs, takes the same steps on the CPU.
##
## Each pass chooses the earliest move whose route is open, makes that move, and starts up to two
## services. A key is a server's finish time, and a tag is the number that identifies a move.
## src/engine/packed/steps.rs defines the words and the tables.
{% macro taken(tags) %}among(chosen, {{ tags.first }}, {{ tags.len }}){% endmacro -%}
{% macro can_take(start) %}{% for counter in start.takes %} & ({{ counter }} >= {{ start.batch.size if start.batch else 1 }}){% endfor %}{% endmacro -%}
{% macro address(start) %}{{ number(start.cursor) if in_memory else start.cursor }}{% endmacro -%}
{% macro slot(ring, end) %}history[past + ({{ ring.base }} + ({{ end }} & {{ ring.mask }})) * LANES]{% endmacro -%}
{% macro push(ring, entry) %}            {{ slot(ring, ring.tail) }} = {{ entry }};
            {{ ring.tail }}++;
            paused |= {{ ring.mask }} - ({{ ring.tail }} - {{ ring.head }});
{%- endmacro -%}
{% macro earliest(offers) %}
    # for offer in offers
        yes = ({{ offer.key }} < best)
            {%- if offer.code %} & ({{ offer.code | join(" == ") }}){% endif %}
            {%- if offer.room %} & ({{ offer.room }} > 0){% endif %}
            {%- for gate in offer.gates %} & {{ open(gate) }}{% endfor %};
        best = select(best, {{ offer.key }}, yes);
        chosen = select(chosen, {{ offer.tag }}, yes);
    # endfor
{% endmacro -%}
{% macro open(gate) -%}
    {% if gate.Has is defined %}({{ gate.Has }} > 0)
    {%- elif gate.Either is defined %}(max({{ gate.Either | join(", ") }}) > 0)
    {%- else %}(max({{ gate.Seat.seat }}, {{ gate.Seat.buffer }}{% for seat in gate.Seat.seats %} + min({{ seat }}, 0){% endfor %}) > 0)
    {%- endif %}
{%- endmacro -%}

# for station in stations
# if station.setups
// The class of each start, or -1. Then, by last and next class, the stream of the set-up, or -1.
const CLASSES_{{ loop.index0 }} = array({{ station.starts | map(attribute="class") | join(", ") }});
const SETUPS_{{ loop.index0 }} = array({{ station.setups.table | join(", ") }});

# endif
# endfor
// The Marking Algorithm (Martinelli, Nicosia and Valigi, 2000). Each pass makes at most one move
// and then starts at most two services, without a branch.
@compute @workgroup_size({{ WORKGROUP }})
fn main(@builtin(global_invocation_id) id: vec3u) {
{{ enter("word(PAUSED) < 0") }}{{ load() }}
    for (; passes < dispatch.passes && paused >= 0{{ " && !wants_tables" if pause_tables.stations }}; passes++) {
        // The earliest move that fits. A blocked part keeps its key, so it goes before later ones.
        var best = select(select(CLOCK_LIMIT, now + 1, ended > 0), -1, (pending > 0) | (left == 0));
        var chosen = -1;
        var yes: bool;
    # if requests
{{ earliest(requests) }}        // A request is met after the other moves of this tick.
        let request = chosen;
        best = select(best, now + 1, chosen >= 0);
{{ earliest(offers) }}        best = select(best, now, (chosen >= 0) & (chosen == request));
    # else
{{ earliest(offers) -}}
    # endif
        if (chosen < 0) & (pending == 0) {
            stalled = left;
            break;
        }
        let then = max(now, best);
    # if meters
        let area = add_product(vec2i({{ meters.sums[0] }}, {{ meters.sums[1] }}), u32({{ meters.inside }}), u32(then - now));
        {{ meters.sums[0] }} = area.x;
        {{ meters.sums[1] }} = area.y;
    # endif
        now = then;

        // Make that move.
        let was_left = left;
    # for effect in effects
        yes = {{ taken(effect.tags) }};
        # for word, amount in effect.changes
        {{ word }} += select(0, {{ amount }}, yes);
        # endfor
    # endfor
        chosen = disguised(chosen, passes);
    # for each in pushes
        if {{ taken(each.tags) }} {
{{ push(each.ring, each.class) }}
        }
    # endfor
    # for boarding in boardings
        if {{ taken(boarding.tags) }} {
{{ push(boarding.ring, origin ~ " + now") }}
        }
    # endfor
        last_now = select(last_now, now, left < was_left);
    # for last in (meters.last if meters else [])
        {{ last }} = select({{ last }}, {{ meters.sums[loop.index0] }}, left < was_left);
    # endfor

        // Find the first two stations that can start. Any more wait for a pass of their own.
        var started = 0;
        var more = false;
        var places: vec2<bool>;
        var starters = vec2i(-1);
        var addresses = vec2i(0);
    # for station in stations
        # set s = loop.index0
        # set schedule = station.schedule
        var starts_{{ s }} = ({{ station.free }} > 0);
        var address_{{ s }} = {{ address(station.starts[0]) }};
        # if station.starts | length == 1
        starts_{{ s }} = starts_{{ s }}{{ can_take(station.starts[0]) }};
        # else
        # set classes = station.scheduled
        // The schedule looks in a circle from its first class. A part on the server goes first.
        # if schedule.kind == "Random"
        let draw_{{ s }} = draws[{{ schedule.cursor }}];
        let first_{{ s }} = code_of(draw_{{ s }});
        # elif schedule.kind == "Fifo"
        let first_{{ s }} = {{ slot(schedule.ring, schedule.ring.head) }};
        # else
        let first_{{ s }} = {{ schedule.turn if schedule.kind == "Cyclic" else 0 }};
        # endif
        var pick_{{ s }} = IDLE;
        var classes_{{ s }} = 0;
        # for start in station.starts[:classes]
        yes = starts_{{ s }}{{ can_take(start) }};
        pick_{{ s }} = min(pick_{{ s }}, select(IDLE, {{ loop.index0 }} + select(0, {{ classes }}, first_{{ s }} > {{ loop.index0 }}), yes));
        classes_{{ s }} += i32(yes);
        # endfor
        pick_{{ s }} = select(pick_{{ s }} % {{ classes }}, -1, classes_{{ s }} == 0);
        # for start in station.starts[classes:]
        yes = starts_{{ s }} & (pick_{{ s }} < {{ classes }}){{ can_take(start) }};
        pick_{{ s }} = select(pick_{{ s }}, {{ classes + loop.index0 }}, yes);
        # endfor
        starts_{{ s }} = pick_{{ s }} >= 0;
        # if schedule.kind == "Random"
        // A missing scheduling draw ends the record only if there is a choice to make.
        if ((draw_{{ s }} & MARK) == MARK) & (classes_{{ s }} > 1) & (pick_{{ s }} < {{ classes }}) {
            ended = 1;
            {{ station.free }} = 0;
            starts_{{ s }} = false;
        }
        # endif
        # endif
        more |= starts_{{ s }} & (started == 2);
        starts_{{ s }} &= started < 2;
        # if schedule.kind == "Random"
        yes = starts_{{ s }}{% if station.drawing < station.starts | length %} & (pick_{{ s }} < {{ station.drawing }}){% endif %};
        {{ schedule.cursor }} += i32(yes);
        paused |= select(0, draw_{{ s }}, yes);
        # elif schedule.kind == "Fifo"
        {{ schedule.ring.head }} += i32(starts_{{ s }} & (pick_{{ s }} < {{ station.scheduled }}));
        # elif schedule.kind == "Cyclic"
        {{ schedule.turn }} = select({{ schedule.turn }}, pick_{{ s }} + {{ schedule.skip }}, starts_{{ s }} & (pick_{{ s }} < {{ station.scheduled }}));
        # endif
        # for start in station.starts
        yes = starts_{{ s }}{% if loop.length > 1 %} & (pick_{{ s }} == {{ loop.index0 }}){% endif %};
        # if not loop.first
        address_{{ s }} = select(address_{{ s }}, {{ address(start) }}, yes);
        # endif
        # set size = "select(0, " ~ start.batch.size ~ ", yes)" if start.batch else "i32(yes)"
        # for word in start.takes
        {{ word }} -= {{ size }};
        # endfor
        # for word in start.gives
        {{ word }} += {{ size }};
        # endfor
        # if start.batch
        {{ start.batch.more }} += {{ size }} - i32(yes);
        # endif
        # if not in_memory
        {{ start.cursor }} += i32(yes);
        # endif
        # endfor
        {{ station.free }} -= i32(starts_{{ s }});
        places = vec2(starts_{{ s }} & (started == 0), starts_{{ s }});
        starters = select(starters, vec2i({{ s }}), places);
        addresses = select(addresses, vec2i(address_{{ s }}), places);
        started += i32(starts_{{ s }});

    # endfor
        pending = i32(more | ((pending > 0) & (started > 0)));
    # if in_memory
        // So far these are the numbers of the cursors' words.
        if started > 0 { addresses.x = raise(addresses.x, 1); }
        if started > 1 { addresses.y = raise(addresses.y, 1); } else { addresses.y = addresses.x; }
    # endif
        let drawn = select(vec2i(0), vec2i(draws[addresses.x], draws[addresses.y]), vec2(started > 0));
        let finishes = vec2i(finish_of(drawn.x, now), finish_of(drawn.y, now));
        // The sign of a draw marks the last that the window holds of its stream.
        paused |= drawn.x | drawn.y;
        ended |= i32(any(finishes == vec2i(NEVER)));

        // Take the part that moved off its server, and put each new service on the first idle one.
        // Finding the stations again is cheaper than keeping masks for them all.
        chosen = disguised(chosen, passes);
    # for station in stations
        # set s = loop.index0
        # set several = station.keys | length > 1
        let second_{{ s }} = starters.y == {{ s }};
        starts_{{ s }} = second_{{ s }} | (starters.x == {{ s }});
        var finish_{{ s }} = select(finishes.x, finishes.y, second_{{ s }});
        # if station.boarded
        if starts_{{ s }} {
            // A ride counts from when the part boarded.
            finish_{{ s }} -= {{ origin }} + now - {{ slot(station.boarded, station.boarded.head) }};
            {{ station.boarded.head }}++;
        }
        # endif
        # if station.setups
        # set setups = station.setups
        let class_{{ s }} = CLASSES_{{ s }}[max(pick_{{ s }}, 0)];
        if starts_{{ s }} & (class_{{ s }} >= 0) & (finish_{{ s }} != NEVER) {
            let setup = SETUPS_{{ s }}[{{ setups.last }} * {{ setups.classes }} + class_{{ s }}];
            {{ setups.last }} = class_{{ s }};
            var address = 0;
            # for cursor in setups.cursors
            address = select(address, {{ cursor }}, setup == {{ loop.index0 }});
            {{ cursor }} += i32(setup == {{ loop.index0 }});
            # endfor
            let draw = select(0, draws[address], setup >= 0);
            finish_{{ s }} = finish_of(draw, finish_{{ s }});
            paused |= draw;
            ended |= i32(finish_{{ s }} == NEVER);
        }
        # endif
        # if station.pauses
        # set pauses, unsettled = station.pauses
        if starts_{{ s }} & (finish_{{ s }} > {{ pauses.until }}) & (finish_{{ s }} != NEVER) {
            let found = {{ put_off(pauses, "now", "finish_" ~ s) }};
            {{ pauses.next }} = found.y;
            {{ pauses.until }} = found.z;
            // The host settles what the table cannot.
            finish_{{ s }} = max(finish_{{ s }}, found.x);
            {{ unsettled }} = i32(found.x < 0);
            paused |= min(found.x, 0);
        }
        # endif
        # for key in station.keys
        # set code = station.codes[loop.index0] if station.codes else none
        yes = {{ taken(station.tags) }}{% for tags in station.stays %} & !{{ taken(tags) }}{% endfor %}{% if several %} & ((chosen & {{ SLOT_MASK }}) <= {{ loop.index0 }}){% endif %};
        {{ key }} = select({{ key }}, {{ "IDLE" if loop.last else station.keys[loop.index] }}, yes);
        # if code and not loop.last
        {{ code }} = select({{ code }}, {{ station.codes[loop.index] }}, yes);
        # endif
        yes = starts_{{ s }}{% if several %} & ({{ key }} == IDLE){% endif %};
        {{ key }} = select({{ key }}, finish_{{ s }}, yes);
        # if code
        {{ code }} = select({{ code }}, code_of(select(drawn.x, drawn.y, second_{{ s }})), yes);
        # endif
        # if not loop.last
        starts_{{ s }} &= !yes;
        # endif
        # endfor
    # endfor
    }

{{ store() -}}
}
