//! Generates a kernel's WGSL for one network, and translates WGSL to SPIR-V.
//!
//! `GpuKernel` is the trait of a kernel that has a shader. It names the kernel's MiniJinja
//! templates in `shaders/`, and renders them with the kernel's serialised tables. Loops over
//! stations and events are unrolled, so that a lane's state stays in registers.

use minijinja::syntax::SyntaxConfig;
use minijinja::value::Serde;
use minijinja::{Environment, UndefinedBehavior};
use naga::valid::{Capabilities, ValidationFlags, Validator};

use crate::engine::packed::clocks::Clocks;
use crate::engine::packed::marking::Marking;
use crate::engine::packed::max_plus::MaxPlus;
use crate::engine::packed::pauses::TABLE_PAUSES;
use crate::engine::packed::plain::{COUNTED, NOWHERE, STATION_BITS};
use crate::engine::packed::steps::{IDLE, NEVER, SLOT_BITS};
use crate::engine::packed::{CLOCK_LIMIT, LANES, PackedKernel};
use crate::engine::runaway::MAX_UNCOUNTED_FIRINGS;
use crate::error::{Error, Result};
use crate::input::draw::MAX_TICKS;
use crate::model::events::MAX_TOKENS;

/// The number of lanes in a workgroup.
pub(super) const WORKGROUP: usize = 64;

const FRAME: &str = include_str!("../../../shaders/frame.wgsl");
const DRAWS: &str = include_str!("../../../shaders/draws.wgsl");
const PAUSES: &str = include_str!("../../../shaders/pauses.wgsl");

/// A kernel that has a shader.
pub(in crate::engine) trait GpuKernel: PackedKernel + Sized {
    /// Returns the templates that make up the shader, in order.
    fn templates(&self) -> Vec<&'static str>;

    fn wgsl(&self) -> Result<String> {
        let unroll = || {
            let mut templates = Environment::new();
            let mut syntax = SyntaxConfig::builder();
            syntax.line_statement_prefix("#").line_comment_prefix("##").keep_trailing_newline(true);
            templates.set_syntax(syntax.build()?);
            templates.set_undefined_behavior(UndefinedBehavior::Strict);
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
                ("STATE", self.words() as i32),
                ("HISTORY", self.history() as i32),
                ("SLOT_MASK", (1 << SLOT_BITS) - 1),
            ] {
                templates.add_global(name, value);
            }
            templates.render_str(&self.templates().concat(), Serde(self))
        };
        unroll().map_err(|cause| Error::failure(format!("cannot write the shader: {cause:#}")))
    }
}

impl GpuKernel for Marking<'_> {
    fn templates(&self) -> Vec<&'static str> {
        match self.plain {
            Some(_) => vec![FRAME, DRAWS, include_str!("../../../shaders/plain.wgsl")],
            None => vec![FRAME, DRAWS, PAUSES, include_str!("../../../shaders/marking.wgsl")],
        }
    }
}

impl GpuKernel for Clocks<'_> {
    fn templates(&self) -> Vec<&'static str> {
        vec![FRAME, DRAWS, include_str!("../../../shaders/clocks.wgsl")]
    }
}

impl GpuKernel for MaxPlus<'_> {
    fn templates(&self) -> Vec<&'static str> {
        vec![FRAME, PAUSES, include_str!("../../../shaders/max_plus.wgsl")]
    }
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
