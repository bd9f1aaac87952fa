//! The native half of the Python package: it calls the library, on a thread that Python can follow.
//!
//! Nothing here waits or works while it holds the GIL.

mod cluster;
mod errors;
mod functions;
mod job;
mod keywords;
mod message;

use std::ffi::OsString;

use pyo3::prelude::*;

use self::errors::InputError;

/// The `manypath` command.
#[pyfunction]
fn main(py: Python<'_>, words: Vec<OsString>) -> u8 {
    py.detach(|| manypath::cli::main(&words))
}

/// A scenario's text, from its tables as JSON.
#[pyfunction]
fn scenario(json: &str) -> PyResult<String> {
    let table = serde_json::from_str::<toml::Table>(json).map_err(|cause| {
        InputError::new_err(format!("the scenario has a value that TOML cannot hold: {cause}"))
    })?;
    Ok(table.to_string())
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{cluster::Worker, functions::Answer, job::Job, main, scenario};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
