// Whole numbers of 64 bits, with the low word first. They wrap round.
alias Wide = vec2u;

fn widened(value: i32) -> Wide {
    return Wide(u32(value), u32(value >> 31));
}

fn plus(a: Wide, b: Wide) -> Wide {
    return a + b + Wide(0, u32(a.x + b.x < a.x));
}

fn minus(a: Wide, b: Wide) -> Wide {
    return a - b - Wide(0, u32(a.x < b.x));
}

fn is_less(a: Wide, b: Wide) -> bool {
    return select(a.y < b.y, a.x < b.x, a.y == b.y);
}

fn times(a: Wide, by: i32) -> Wide {
    let b = widened(by);
    let low = vec2(a.x, b.x) & vec2(0xffffu);
    let high = vec2(a.x, b.x) >> vec2(16u);
    let first = high.x * low.y + ((low.x * low.y) >> 16);
    let second = low.x * high.y + (first & 0xffff);
    return Wide(a.x * b.x, high.x * high.y + (first >> 16) + (second >> 16) + a.x * b.y + a.y * b.x);
}

