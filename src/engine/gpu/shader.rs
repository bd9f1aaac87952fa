//! Renders the MiniJinja templates in `shaders/` to WGSL, and translates WGSL to SPIR-V.

use std::collections::HashMap;

use minijinja::syntax::SyntaxConfig;
use minijinja::value::Serde;
use minijinja::{Environment, UndefinedBehavior, Value};
use naga::valid::{Capabilities, ValidationFlags, Validator};
use serde::Serialize;

use crate::engine::packed::marking::REBASED_NOW;
use crate::engine::packed::max_plus::EARLIEST_ARRIVAL;
use crate::engine::packed::pauses::TABLE_PAUSES;
use crate::engine::packed::plain::{COUNTED, NOWHERE, STATION_BITS};
use crate::engine::packed::steps::{IDLE, NEVER, SLOT_BITS};
use crate::engine::packed::{CLOCK_LIMIT, LANES, Words};
use crate::engine::runaway::MAX_UNCOUNTED_FIRINGS;
use crate::error::{Error, Result};
use crate::input::draw::MAX_TICKS;
use crate::model::events::MAX_TOKENS;

/// The usual number of lanes in a workgroup.
pub(super) const WORKGROUP: usize = 64;

/// A shader, and what it needs to run.
pub(in crate::engine) struct Shader {
    pub wgsl: String,
    /// The number of lanes in a workgroup.
    pub(super) workgroup: usize,
    /// The number of a lane's words that a pass may touch.
    pub(super) words: usize,
    /// The tables that it loops over, if it is not unrolled.
    pub(super) tables: Vec<i32>,
    /// The most passes that keep within lavapipe's limit on the iterations of all loops.
    pub(super) software_passes: usize,
}

/// Returns the text of a file in `shaders/`.
macro_rules! template {
    ($name:literal) => {
        include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders/", $name, ".wgsl"))
    };
}
pub(super) use template;

/// Renders some templates, one after another, for a kernel with these `words`. They see the fields of
/// the `context`, and the `values`.
pub(super) fn render(
    templates: &[&str],
    words: &Words,
    values: Vec<(&'static str, Value)>,
    context: impl Serialize,
) -> Result<String> {
    let attempt = || {
        let mut environment = Environment::new();
        let mut syntax = SyntaxConfig::builder();
        syntax.line_statement_prefix("#").line_comment_prefix("##").keep_trailing_newline(true);
        environment.set_syntax(syntax.build()?);
        environment.set_undefined_behavior(UndefinedBehavior::Strict);
        for (name, value) in [
            ("LANES", LANES as i32),
            ("WORKGROUP", WORKGROUP as i32),
            ("CLOCK_LIMIT", CLOCK_LIMIT),
            ("IDLE", IDLE),
            ("NEVER", NEVER),
            ("NOWHERE", NOWHERE),
            ("COUNTED", COUNTED),
            ("STATION_BITS", STATION_BITS as i32),
            ("MAX_UNCOUNTED_FIRINGS", MAX_UNCOUNTED_FIRINGS),
            ("MAX_TOKENS", MAX_TOKENS),
            ("MAX_TICKS", MAX_TICKS),
            ("TABLE_PAUSES", TABLE_PAUSES as i32),
            ("SLOT_MASK", (1 << SLOT_BITS) - 1),
            ("REBASED_NOW", REBASED_NOW),
            ("EARLIEST_ARRIVAL", EARLIEST_ARRIVAL as i32),
        ] {
            environment.add_global(name, value);
        }
        values.into_iter().for_each(|(name, value)| environment.add_global(name, value));
        let fixed = Vec::from_iter(words.fixed().map(|word| (word, word.index)));
        environment.add_global("FIXED_WORDS", Value::from(Serde(fixed)));
        let numbers: HashMap<String, usize> =
            words.iter().map(|word| (word.to_string(), word.index)).collect();
        environment.add_function("number", move |name: &str| numbers.get(name).copied());
        environment
            .render_str(&[&[template!("frame")], templates].concat().concat(), Serde(context))
    };
    attempt().map_err(|cause| Error::failure(format!("cannot write the shader: {cause:#}")))
}

/// Translates a shader to SPIR-V.
pub(crate) fn spirv(wgsl: &str) -> Result<Vec<u32>> {
    let failure = |cause: String| Error::failure(format!("cannot translate the shader: {cause}"));
    let module =
        naga::front::wgsl::parse_str(wgsl).map_err(|cause| failure(cause.emit_to_string(wgsl)))?;
    let mut validator = Validator::new(ValidationFlags::all(), Capabilities::empty());
    let info = validator.validate(&module).map_err(|cause| failure(cause.emit_to_string(wgsl)))?;
    naga::back::spv::write_vec(&module, &info, &Default::default(), None)
        .map_err(|cause| failure(cause.to_string()))
}
