## The Marking kernel for a plain network: one class, single servers, and no limit but buffers. It
## follows frame.wgsl and draws.wgsl. Its twin, src/engine/simd/plain.rs, takes the same steps on
## the CPU.
##
## Each pass makes the move that the previous pass chose, starts the idle stations that have a part,
## and chooses the next move. `room` is a station's free space, and `empty` is the value of `room`
## when the station holds no part. src/engine/packed/plain.rs defines the tables.
const NOWHERE = {{ NOWHERE }};

// The Marking Algorithm for single servers and plain buffers. An idle station holds its next draw
// ready, so each pass loads one: that of the station which was left.
@compute @workgroup_size({{ WORKGROUP }})
fn main(@builtin(global_invocation_id) id: vec3u) {
{{ enter("word(PAUSED) < 0") }}{{ load() }}
    // Each part at a station takes one from its room. `empty` is the room when it holds no part.
    # for station in plain.stations
        # set s = loop.index0
    var room_{{ s }} = {{ station.space or 0 }};
    let empty_{{ s }} = {% if station.waiting %}room_{{ s }} + {{ station.waiting }} + i32({{ station.key }} != IDLE){% else %}IDLE{% endif %};
    var draw_{{ s }} = select({{ station.code or "0i" }} << TICK_BITS, draws[{{ station.cursor }}], {{ station.key }} == IDLE);
    {{ station.cursor }} += i32({{ station.key }} == IDLE);
    # endfor
    var left_by = NOWHERE;
    var entered = NOWHERE;
    var drawn = 0;
    loop {
        // Make the last move, and start every station that is idle and has a part.
        var yes: bool;
    # for station in plain.stations
        # set s = loop.index0
        yes = left_by == {{ s }};
        {{ station.cursor }} += i32(yes);
        draw_{{ s }} = select(draw_{{ s }}, drawn, yes);
        {{ station.key }} = select({{ station.key }}, IDLE, yes);
        # if station.waiting
        room_{{ s }} += i32(yes) - i32(entered == {{ s }});
        # endif
        yes = ({{ station.key }} == IDLE){% if station.waiting %} & (room_{{ s }} < empty_{{ s }}){% endif %};
        # if has_marks
        {{ station.key }} = select({{ station.key }}, finish_of(draw_{{ s }}, now), yes);
        ended |= i32({{ station.key }} == NEVER);
        # else
        {{ station.key }} = select({{ station.key }}, now + (draw_{{ s }} & MARK), yes);
        # endif
        paused |= select(0, draw_{{ s }}, yes);
    # endfor

        // The earliest move that fits. A blocked part keeps its key, so it goes before later ones.
        var best = select(CLOCK_LIMIT, now + 1, ended > 0);
        var chosen = -1;
        var address = 0;
    # for offer in plain.moves
        # set station = plain.stations[offer.from]
        yes = ({{ station.key }} < best)
            {%- if offer.code is not none %} & (code_of(draw_{{ offer.from }}) == {{ offer.code }}){% endif %}
            {%- if offer.needs is not none %} & (room_{{ offer.needs }} > 0){% endif %};
        best = select(best, {{ station.key }}, yes);
        chosen = select(chosen, {{ offer.tag }}, yes);
        address = select(address, {{ station.cursor }}, yes);
    # endfor
        if (chosen < 0) | (paused < 0) | (left == 0) | (passes == dispatch.passes) {
            stalled = select(0, left, (chosen < 0) & (paused >= 0));
            break;
        }
        passes++;
        drawn = draws[address];
        now = max(now, best);
        left -= chosen >> {{ 2 * STATION_BITS }};
        last_now = select(last_now, now, chosen >= {{ COUNTED }});
        left_by = chosen & NOWHERE;
        entered = (chosen >> {{ STATION_BITS }}) & NOWHERE;
    # for offer in plain.moves if offer.ends
        // The record does not hold where this part went.
        yes = chosen == {{ offer.tag }};
        {{ plain.stations[offer.from].key }} = select({{ plain.stations[offer.from].key }}, NEVER, yes);
        entered = select(entered, NOWHERE, yes);
        ended |= i32(yes);
    # endfor
    }
    pending = 0;
    # for station in plain.stations
        # set s = loop.index0
    {{ station.free }} = i32({{ station.key }} == IDLE);
    {{ station.cursor }} -= {{ station.free }};
        # if station.code
    {{ station.code }} = code_of(draw_{{ s }});
        # endif
        # if station.space
    {{ station.space }} = room_{{ s }};
        # endif
        # if station.waiting
    {{ station.waiting }} = empty_{{ s }} - room_{{ s }} + {{ station.free }} - 1;
        # endif
    # endfor

{{ store() -}}
}
