## Helpers for the Marking and Clocks kernels: they decode a draw, and add to a 64-bit area. From
## the top bit down, a draw holds a flag for the window's last draw, a route code and a duration in
## ticks.
const IDLE = {{ IDLE }};
const NEVER = {{ NEVER }};
const TICK_BITS = {{ tick_bits }}u;
// The ticks of a draw that the record does not hold.
const MARK = (1i << TICK_BITS) - 1;

fn among(chosen: i32, first: i32, len: u32) -> bool {
    return u32(chosen - first) < len;
}

fn code_of(draw: i32) -> i32 {
    return (draw & 0x7fffffff) >> TICK_BITS;
}

fn finish_of(draw: i32, now: i32) -> i32 {
    return select(now + (draw & MARK), NEVER, (draw & MARK) == MARK);
}

# if meters
// A 64-bit sum plus a product, 16 bits at a time.
fn add_product(sum: vec2i, x: u32, y: u32) -> vec2i {
    let middle = (x >> 16) * (y & 0xffff) + (x & 0xffff) * (y >> 16) + (((x & 0xffff) * (y & 0xffff)) >> 16);
    let low = u32(sum.x) + x * y;
    return vec2i(vec2u(low, u32(sum.y) + (x >> 16) * (y >> 16) + (middle >> 16) + u32(low < u32(sum.x))));
}

# endif
