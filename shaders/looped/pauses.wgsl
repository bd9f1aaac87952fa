## A station's pauses, for the kernels that loop over tables. It follows ../pauses.wgsl.
// The words of a station's next pause, of that pause's number, and of its table.
struct Pauses {
    until: i32,
    next: i32,
    table: i32,
}

# if pause_tables.stations
// Returns the true finish of a service, which is negative if the table does not reach it.
fn put_off(pauses: Pauses, start: i32, finish: i32) -> i32 {
    if finish <= word(pauses.until) { return finish; }
    let found = past_pauses(mine + pauses.table * LANES, word(pauses.next), start, finish - start);
    set_word(pauses.next, found.y);
    set_word(pauses.until, found.z);
    return found.x;
}

# endif
