//! The library's errors as the package's exceptions.

use manypath::Spelling;
use pyo3::PyErr;

pyo3::import_exception!(manypath._errors, Error);
pyo3::import_exception!(manypath._errors, InputError);

pub fn raise(error: manypath::Error) -> PyErr {
    let message = error.spelled(Spelling::Keywords);
    if error.is_bad_input() { InputError::new_err(message) } else { Error::new_err(message) }
}
