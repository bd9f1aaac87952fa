## The map from a service's start and work to its finish, for the stations that have pauses. Its twin
## is `Calendar::finish` in src/input/calendar.rs. src/engine/packed/pauses.rs defines the tables.
# if pause_tables.stations
const TABLE_PAUSES = {{ TABLE_PAUSES }};
// How many pauses the lane has looked at in this dispatch. Some drivers limit all loops together.
var<private> looked = 0;
// Whether the lane should return to the host for new tables.
var<private> wants_tables = false;

// Walks a table of pauses, each a beginning and an end, from the one numbered `first`. Returns the
// finish, and the number and the beginning of the first pause that is not over by `start`. The
// finish is negative if the table does not reach it, or if the service is too long.
fn past_pauses(table: i32, first: i32, start: i32, work: i32) -> vec3i {
    var time = start;
    var left = work;
    var next = first;
    for (var at = first; at < TABLE_PAUSES && time - start <= {{ MAX_TICKS }} - left; at++) {
        looked++;
        let free = max(state[table + 2 * at * LANES] - time, 0);
        if left <= free {
            wants_tables |= (looked > 512) | (at > TABLE_PAUSES / 2);
            return vec3i(time + left, next, state[table + 2 * next * LANES]);
        }
        let end = state[table + (2 * at + 1) * LANES];
        left -= free;
        time = max(time, end);
        next += i32((next == at) & (end <= start));
    }
    wants_tables = true;
    return vec3i(-1, first, 0);
}

# endif
# macro put_off(pauses, start, finish)
past_pauses(mine + {{ pause_tables.first + pauses.table }} * LANES, {{ pauses.next }}, {{ start }}, {{ finish }} - {{ start }})
{%- endmacro %}
