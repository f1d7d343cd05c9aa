//! `irflow facts`.

use rayon::prelude::*;

use super::session::Common;
use super::{Outcome, output, select};
use crate::error::{Error, Result};
use crate::relations::Rows;
use crate::relations::shipped::{self, SCHEMA, Shipped};
use crate::render::query::write_row;
use crate::text::count;

/// Write the module and irflow's results as tab-separated files, for `irflow query` or Soufflé
#[derive(clap::Args)]
#[command(after_help = "Example:\n  irflow facts list.c --whole-program -o facts")]
#[command(mut_arg("output", |it| it.required(true).value_name("DIR").help("The folder for NAME.facts, and irflow.dl, which declares them")))]
#[command(mut_arg("format", |it| it.hide(true)))]
pub struct Facts {
    #[command(flatten)]
    common: Common,

    /// Only this relation; `irflow rules irflow.dl` lists them
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    relation: Vec<String>,
}

impl Facts {
    pub fn run(self) -> Result<Outcome> {
        let folder = output::as_file(self.common.output.as_deref());
        let folder = folder.ok_or_else(|| Error::Usage("facts are files; -o must name a folder".into()))?;
        let schema = shipped::load(None, &Shipped)?;
        let all = || schema.relations.iter().map(|it| it.name.clone());
        self.relation.iter().try_for_each(|name| {
            schema.find(name).map(drop).ok_or_else(|| select::unknown("relation", name, all()))
        })?;
        let names: Vec<_> =
            all().filter(|name| self.relation.is_empty() || self.relation.contains(name)).collect();
        let (session, mut texts) = (self.common.start()?, vec![String::new(); names.len()]);
        let wanted = names.iter().map(String::as_str).zip(0..).collect();
        session.export(&mut Rows {
            wanted,
            take: &mut |relation, row| write_row(&mut texts[relation], row, "\t"),
        });
        let files: Vec<_> = session.progress.step("sort", || {
            names
                .par_iter()
                .zip(texts)
                .map(|(name, text)| (format!("{name}.facts"), distinct_lines(&text)))
                .collect()
        });
        let declarations = shipped::find(SCHEMA).map(|(_, file)| (file.name, file.text.into_bytes()));
        session
            .progress
            .step("write", || output::write_folder(folder, files.into_iter().chain(declarations)))?;
        session.progress.note(&format!("wrote {} to {}", count(names.len(), "relation"), folder.display()));
        Ok(Outcome::Success)
    }
}

fn distinct_lines(text: &str) -> Vec<u8> {
    let mut lines: Vec<_> = text.split_inclusive('\n').collect();
    lines.par_sort_unstable();
    lines.dedup();
    lines.concat().into_bytes()
}
