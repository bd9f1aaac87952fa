//! On macOS an extension must be told to find Python's symbols when it is loaded. maturin does that
//! by itself, but `tests/run` builds with cargo alone.

fn main() {
    pyo3_build_config::add_extension_module_link_args();
}
