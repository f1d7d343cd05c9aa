//! `irflow dataflow`.

mod observed;
mod study;

use std::cell::LazyCell;

use clap::ValueEnum;

pub use self::observed::Observed;
use self::study::{Examined, Shape};
pub use self::study::{Solving, Study};
use super::Outcome;
use super::session::Common;
use crate::analyses::across::Across;
use crate::analyses::available::Available;
use crate::analyses::busy::Busy;
use crate::analyses::constants::Bits;
use crate::analyses::expressions::Expressions;
use crate::analyses::lazy_code_motion::{Motion, Postponable, Used, WouldBeAvailable};
use crate::analyses::liveness::Liveness;
use crate::analyses::parity::Parity;
use crate::analyses::reaching::Reaching;
use crate::analyses::sign::Sign;
use crate::analyses::values::Values;
use crate::analyses::variables::Variables;
use crate::analyses::zero::Zeroness;
use crate::analyses::{Context, Facts, loads};
use crate::dataflow::OverBudget;
use crate::error::{Error, Result};
use crate::render::Names;
use crate::render::expressions::ExpressionNames;
use crate::render::values::{Spell, VariableNames, joined};
use crate::render::variables::HomeNames;

/// Run a dataflow analysis, and show its states around each block or at one line
#[derive(clap::Args)]
#[command(after_help = "Example:\n  irflow dataflow liveness list.c --at 14")]
pub struct Dataflow {
    #[arg(value_enum)]
    analysis: Kind,

    #[command(flatten)]
    common: Common,

    /// The stage of lazy code motion to show [default: latest, and with --at all]
    #[arg(long, value_enum)]
    stage: Option<Stage>,

    /// List every block, even of a large module
    #[arg(long)]
    all: bool,

    #[command(flatten)]
    solving: Solving,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Kind {
    /// Which variables always have one value
    Constants,
    /// Which are negative, zero or positive
    Sign,
    /// Which are even or odd
    Parity,
    /// Which are zero or nonzero
    Zero,
    /// Which may be read before they are overwritten
    Liveness,
    /// Which writes a variable's value may come from
    Reaching,
    /// Which expressions every path has computed already
    Available,
    /// Which expressions every path is going to compute
    Busy,
    /// Where to compute each expression so that no path does it twice
    LazyCodeMotion,
}

#[derive(Clone, Copy, ValueEnum)]
enum Stage {
    Anticipated,
    Available,
    Earliest,
    Postponable,
    Latest,
    Used,
}

impl Dataflow {
    pub fn run(self) -> Result<Outcome> {
        if self.stage.is_some() && self.analysis != Kind::LazyCodeMotion {
            return Err(Error::Usage("only lazy-code-motion has stages".into()));
        }
        let session = self.common.start()?;
        let (program, points_to) = (session.program(), session.solve());
        let (facts, names) =
            (session.progress.step("mod/ref", || Facts::new(program, &points_to)), Names::new(program));
        let mut study = Study::new(&session, &facts, &names, &self.solving, self.all)?;
        match self.analysis {
            Kind::Constants => constants(study),
            Kind::Sign => values::<Sign>(study),
            Kind::Parity => values::<Parity>(study),
            Kind::Zero => values::<Zeroness>(study),
            kind => study.observe(Observed::paths).and_then(|study| {
                study.finish(|shape, context| match kind {
                    Kind::Liveness | Kind::Reaching => of_variables(shape, context, kind),
                    Kind::LazyCodeMotion => motion(shape, context, self.stage),
                    _ => of_expressions(shape, context, kind),
                })
            }),
        }
    }
}

fn constants(mut study: Study) -> Result<Outcome> {
    let (session, facts, names) = (study.session, study.facts, study.shape.names);
    let across = session.progress.step("calls", || Across::new(facts, session.settings.context));
    session.note_limit("merged the constants of calling contexts", &across.merged);
    observe_values::<Bits>(&mut study)?.finish(|shape, context| {
        let (analysis, starts) = (across.analysis(context.function), across.starts(context.function));
        let words = LazyCell::new(|| VariableNames::new(names, context, analysis.numbering));
        shape.examine_apart(context, (&analysis, &starts), false, |state, point| {
            words.describe(&analysis, state, point)
        })
    })
}

fn values<D: Spell>(mut study: Study) -> Result<Outcome> {
    observe_values::<D>(&mut study)?.finish(|shape, context| {
        let numbering = loads::find(context).numbering;
        let (analysis, words) = (
            Values::<D>::new(context, &numbering),
            LazyCell::new(|| VariableNames::new(shape.names, context, &numbering)),
        );
        shape.examine(context, &analysis, false, |state, point| words.describe(&analysis, state, point))
    })
}

fn observe_values<'a, 'b, D: Spell>(study: &'a mut Study<'b>) -> Result<&'a Study<'b>> {
    let names = study.shape.names;
    let sources = |context: Context, points: &[_]| {
        let words = VariableNames::new(names, context, &loads::find(context).numbering);
        points.iter().map(|&point| words.sources(point)).collect()
    };
    study.observe(|study| Observed::samples(study, sources, |_, samples| joined::<D>(samples)))
}

fn of_variables(shape: &Shape, context: Context, kind: Kind) -> Result<Examined, OverBudget> {
    let variables = Variables::new(context, &loads::find(context).numbering);
    let words = HomeNames::new(shape.names, context, &variables);
    if kind == Kind::Liveness {
        return shape
            .examine(context, &Liveness::new(context, &variables), true, |live, _| words.set(live.iter()));
    }
    let reaching = Reaching::new(context, &variables);
    shape.examine(context, &reaching, true, |set, _| {
        words.definitions(set.iter().map(|it| reaching.definitions[it]))
    })
}

fn of_expressions(shape: &Shape, context: Context, kind: Kind) -> Result<Examined, OverBudget> {
    let expressions = Expressions::new(context);
    let words = ExpressionNames::new(shape.names, context.function, &expressions);
    if kind == Kind::Available {
        return shape.examine(context, &Available(&expressions), true, |set, _| words.set(set.0.iter()));
    }
    shape.examine(context, &Busy::new(&expressions, context.body), true, |set, _| words.set(set.0.iter()))
}

fn motion(shape: &Shape, context: Context, chosen: Option<Stage>) -> Result<Examined, OverBudget> {
    let expressions = Expressions::new(context);
    let (motion, words) = (
        Motion::new(&expressions, context.body),
        ExpressionNames::new(shape.names, context.function, &expressions),
    );
    // The two placements are no analyses of their own, and go with the one that they are read off.
    let examine = |stage| match stage {
        Stage::Anticipated => {
            shape.examine(context, &Busy::new(&expressions, context.body), true, |set, _| {
                words.set(set.0.iter())
            })
        }
        Stage::Available => {
            shape.examine(context, &WouldBeAvailable(&motion), true, |set, _| words.set(set.0.iter()))
        }
        Stage::Earliest => shape
            .examine(context, &WouldBeAvailable(&motion), true, |_, at| words.placed(&motion.earliest, at)),
        Stage::Postponable => {
            shape.examine(context, &Postponable(&motion), true, |set, _| words.set(set.0.iter()))
        }
        Stage::Latest => {
            shape.examine(context, &Postponable(&motion), true, |_, at| words.placed(&motion.latest, at))
        }
        Stage::Used => shape.examine(context, &Used(&motion), true, |set, _| words.set(set.iter())),
    };
    let mut examined = examine(chosen.unwrap_or(Stage::Latest))?;
    for &stage in Stage::value_variants().iter().filter(|_| chosen.is_none() && shape.line.is_some()) {
        let name = stage.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default();
        examined.stages.extend(examine(stage)?.states.pop().map(|states| (name, states)));
    }
    examined.extras.moves = (!shape.is_brief).then(|| words.moves(&motion));
    Ok(examined)
}
