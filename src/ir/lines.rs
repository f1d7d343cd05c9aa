//! Finds the code of a source line.

use super::{FuncId, Inst, Location, Program, Site};

/// The instructions that one function has for a line.
pub struct Line {
    pub function: FuncId,
    pub first: Inst,
    pub last: Inst,
    /// `list.c:12`.
    pub position: String,
}

impl Program {
    /// The instructions that can run and come from `file`, which may be any tail of a path.
    pub fn located<'a>(
        &'a self,
        function: FuncId,
        file: Option<&'a str>,
    ) -> impl Iterator<Item = (Site, Location)> {
        let body = self.body(function);
        body.insts.iter().filter_map(move |(inst, data)| {
            let location = data.location.filter(|_| body.cfg.is_reachable(data.block))?;
            let path = std::path::Path::new(&self.source.files[self.source.scopes[location.scope].file].path);
            file.is_none_or(|file| path.ends_with(file.trim_start_matches("./")))
                .then_some((Site { function, inst }, location))
        })
    }

    /// One entry for each function with code for the line. Inlined copies count only if there is no other.
    pub fn lines(&self, functions: &[FuncId], file: Option<&str>, number: u32) -> Vec<Line> {
        let find = |inlined: bool| {
            let line = |&function: &FuncId| {
                let mut found =
                    self.located(function, file).filter(|(_, at)| at.line == number && at.inlined == inlined);
                let (first, location) = found.next()?;
                let last = found.last().map_or(first, |(site, _)| site);
                Some(Line {
                    function,
                    first: first.inst,
                    last: last.inst,
                    position: self.source.position(location),
                })
            };
            functions.iter().filter_map(line).collect::<Vec<_>>()
        };
        Some(find(false)).filter(|own| !own.is_empty()).unwrap_or_else(|| find(true))
    }
}
