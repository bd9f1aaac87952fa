## Decodes the words that the max-plus kernel reads. src/engine/timetable.rs defines a timetable's.
# if is_compact
// A word holds two durations in half precision, which is unpacked without any float.
fn ticks_of(draw: i32, cycle: i32) -> i32 {
    let bits = (draw >> u32(16 * (cycle & 1))) & 0x7fff;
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
