## The Clocks kernel, for nets and automata. It follows frame.wgsl and draws.wgsl. Its twin,
## src/engine/simd/clocks.rs, takes the same steps on the CPU.
##
## Each pass updates the event clocks, advances to the earliest of them, settles any contest between
## immediate events, and fires one event. A key is the tick at which a clock runs out.
## src/engine/packed/clocks.rs defines the words and the tables.
const MAX_UNCOUNTED_FIRINGS = {{ MAX_UNCOUNTED_FIRINGS }};
const MAX_TOKENS = {{ MAX_TOKENS }};
{% macro amount(it) %}{{ counters[it.Held] if it.Held is defined else it.Fixed }}{% endmacro -%}
{% macro open(guard) %}(true{% for counter, least in guard %} & ({{ counters[counter] }} >= {{ amount(least) }}){% endfor %}){% endmacro -%}
{% macro weight(event, it) %}select(0, {{ amount(it) }}, {{ clocks[event].key }} != IDLE){% endmacro %}
// The timed automaton of Cassandras, with a record that can end. Each pass fires one event.
@compute @workgroup_size({{ WORKGROUP }})
fn main(@builtin(global_invocation_id) id: vec3u) {
{{ enter("word(PAUSED) < 0") }}{{ load() }}
    for (;; passes++) {
        // An event that is disabled forgets its clock, and one that is enabled without one draws it.
        var yes: bool;
    # for event in events.list
        # set clock = clocks[loop.index0]
        yes = {% for rule in event.rules %}{{ " | " if not loop.first }}{{ open(rule.guard) }}{% endfor %};
        # if clock.draws
        if yes & ({{ clock.key }} == IDLE) {
            let draw = draws[{{ cursors[loop.index0] }}];
            {{ cursors[loop.index0] }}++;
            {{ clock.key }} = finish_of(draw, now);
            # if clock.code
            {{ clock.code }} = code_of(draw);
            # endif
            ended |= i32({{ clock.key }} == NEVER);
            paused |= draw;
        }
        {{ clock.key }} = select(IDLE, {{ clock.key }}, yes);
        # else
        {{ clock.key }} = select(IDLE, now, yes);
        # endif
    # endfor

        // The clock that runs out first. Immediate events stand first, and so win ties.
        var best = select(CLOCK_LIMIT, now + 1, ended > 0);
        var chosen = -1;
        var most = 0;
    # for clock in clocks
        chosen = select(chosen, {{ loop.index0 }}, {{ clock.key }} < best);
        best = min(best, {{ clock.key }});
    # endfor
    # for counter in events.changing
        most = max(most, abs({{ counters[counter] }}));
    # endfor
        if (chosen < 0) | (paused < 0) | (left == 0) | (firings_left == 0) | (most > MAX_TOKENS) | (passes == dispatch.passes) {
            break;
        }
    # if meters
        let area = add_product(vec2i({{ meters.sums[0] }}, {{ meters.sums[1] }}), u32({{ counters[events.inside] }}), u32(best - now));
        {{ meters.sums[0] }} = area.x;
        {{ meters.sums[1] }} = area.y;
        {{ meters.sums[2] }} += select(0, best - now, false{% for guard in events.marked %} | {{ open(guard) }}{% endfor %});
    # endif
        now = best;
    # for contest in events.contests

        // If it has a rival that is enabled, a draw picks among them by weight.
        {
            var total = 0;
            var own = 0;
        # for event, it in contest.members
            total += {{ weight(event, it) }};
            own += select(0, {{ amount(it) }}, chosen == {{ event }});
        # endfor
            if (own > 0) & (own < total) {
                let draw = draws[{{ cursors[contest.stream] }}];
                {{ cursors[contest.stream] }}++;
                paused |= draw;
                let high = vec2(draw >> 15, total >> 15) & vec2(0x7fff);
                let low = vec2(draw, total) & vec2(0x7fff);
                var rest = high.x * high.y + ((high.x * low.y + low.x * high.y) >> 15);
        # for event, it in contest.members
                chosen = select(chosen, {{ event }}, rest >= 0);
                rest -= {{ weight(event, it) }};
        # endfor
            }
        }
    # endfor

        // Fire it, by the first rule whose guard is open.
        firings_left--;
    # for event in events.list
        # set clock = clocks[loop.index0]
        if chosen == {{ loop.index0 }} {
            {{ clock.key }} = IDLE;
        # for rule in event.rules
            {{ "else " if not loop.first }}{% if not loop.last %}if {{ open(rule.guard) }} {% endif %}{
            # for effect in rule.effects
                yes = {% if clock.code %}among({{ clock.code }}, {{ effect.first }}, {{ effect.len }}){% else %}true{% endif %};
                # for counter, by in effect.changes
                {{ counters[counter] }} += select(0, {{ amount(by) }}, yes);
                # endfor
            # endfor
            }
        # endfor
        # if not event.is_immediate
            steps++;
        # endif
        # if event.is_counted
            left--;
            last_now = now;
            firings_left = MAX_UNCOUNTED_FIRINGS;
            # for last in (meters.last if meters else [])
            {{ last }} = {{ meters.sums[loop.index0] }};
            # endfor
        # endif
        }
    # endfor
    }

{{ store() -}}
}
