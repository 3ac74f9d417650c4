//! SVG plots of sweeps, Pareto fronts and parameter regions.

use std::collections::BTreeMap;
use std::ops::Range;

use adaptcheck_check::search::SearchReport;
use adaptcheck_check::{
    Constant, Constants, Diagnostic, Grid, PropertyResult, Region, Report, Request, Text, Value, check,
};
use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

use super::print_warning;
use super::results::number;
use super::terminal::plain;

const WIDTH: u32 = 800;
const PANEL_HEIGHT: u32 = 400;
/// More curves than this get no legend, which would hide them.
const MAX_LEGEND: usize = 12;

/// Colours that people with a red-green weakness can tell apart (Okabe and Ito).
const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];

type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;
type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;
type Point = (f64, f64);

/// A sweep's values against the constant with the most values: a panel for each property, and in it a curve for each
/// configuration and each setting of the other constants.
pub struct Curves {
    axis: String,
    /// For each value of that constant that is text, where it lies on the axis if it is a number.
    places: BTreeMap<String, Option<f64>>,
    panels: Vec<(String, BTreeMap<String, Vec<Point>>)>,
}

impl Curves {
    pub fn new(grid: &Grid) -> Self {
        let axis = grid.0.iter().max_by_key(|(_, axis)| axis.count()).map(|(name, _)| name.clone());
        Self { axis: axis.unwrap_or_default(), places: BTreeMap::new(), panels: Vec::new() }
    }

    pub fn add(&mut self, point: &Constants, report: &Report) {
        let x = match point.get(&self.axis) {
            Some(Constant::Int(int)) => *int as f64,
            Some(Constant::Real(real)) => *real,
            Some(Constant::Bool(truth)) => f64::from(*truth),
            Some(Constant::Text(text)) => match self.places.entry(text.clone()).or_insert_with(|| evaluate(text)) {
                Some(place) => *place,
                None => return,
            },
            None => return,
        };
        let others: Vec<_> = point
            .iter()
            .filter(|(name, _)| **name != self.axis)
            .map(|(name, value)| format!("{name}={value}"))
            .collect();
        self.panels.resize_with(report.results.len(), Default::default);
        for ((title, curves), result) in self.panels.iter_mut().zip(&report.results) {
            title.clone_from(&result.property);
            let height = |value: &Value| {
                if let Value::Bool(holds) = value { Some(f64::from(*holds)) } else { value.as_number() }
            };
            let heights: Vec<(Option<String>, Option<f64>)> = match (result.configurations.as_deref(), result.range) {
                (Some(all), _) if (2..=MAX_LEGEND).contains(&all.len()) => {
                    all.iter().map(|it| (Some(it.to_string()), height(&it.value))).collect()
                }
                (_, Some([min, max])) => {
                    vec![(Some("least".to_owned()), Some(min.0)), (Some("greatest".to_owned()), Some(max.0))]
                }
                _ => vec![(None, result.value.as_ref().and_then(height))],
            };
            for (name, y) in heights {
                let name = others.iter().cloned().chain(name).collect::<Vec<_>>().join(", ");
                curves.entry(name).or_default().push((x, y.unwrap_or(f64::NAN)));
            }
        }
    }

    /// Warns of the points that have no place on the axis.
    pub fn draw(mut self) -> Result<String, Diagnostic> {
        for (text, _) in self.places.iter().filter(|(_, place)| place.is_none()) {
            let message = format!("the plot leaves out `{}={}`, which is no number by itself", self.axis, plain(text));
            print_warning(&Diagnostic::new("unsupported", message), None);
        }
        // A list may have its values in any order.
        for points in self.panels.iter_mut().flat_map(|(_, curves)| curves.values_mut()) {
            points.sort_by(|left, right| left.0.total_cmp(&right.0));
        }
        panels(&self.panels, "the sweep has no result to plot", |area, (title, curves)| {
            let points = || curves.values().flatten();
            let ranges = (extent(points().map(|point| point.0), 0.0), extent(points().map(|point| point.1), 0.05));
            let mut chart = chart(area, title, ranges, (&self.axis, ""))?;
            for (index, (name, points)) in curves.iter().enumerate() {
                let style = COLOURS[index % COLOURS.len()].stroke_width(2);
                // An infinite or missing value leaves a gap.
                for piece in points.split(|point| !point.1.is_finite()) {
                    chart.draw_series(
                        LineSeries::new(piece.iter().copied(), style.filled()).point_size(if piece.len() < 30 {
                            3
                        } else {
                            0
                        }),
                    )?;
                }
                if !name.is_empty() && curves.len() <= MAX_LEGEND {
                    add_legend_entry(&mut chart, name, style.color)?;
                }
            }
            let ends_high = curves
                .values()
                .filter_map(|points| points.last())
                .any(|last| 2.0 * last.1 > chart.y_range().start + chart.y_range().end);
            let corner = if ends_high { SeriesLabelPosition::LowerRight } else { SeriesLabelPosition::UpperRight };
            if curves.len() > 1 && curves.len() <= MAX_LEGEND { legend(&mut chart, corner) } else { Ok(()) }
        })
    }
}

/// The finite value of an expression such as `1/3`, which is asked of an empty model.
fn evaluate(expression: &str) -> Option<f64> {
    let model = Text { name: "empty.prism".to_owned(), source: "dtmc module empty endmodule".to_owned() };
    let request = Request { model, queries: vec![expression.to_owned()], ..Request::default() };
    let value = check(&request, &()).ok()?.results.pop()?.value?;
    value.as_number().filter(|number| number.is_finite())
}

/// The fronts of two objectives and the regions of one or two parameters in a report.
pub fn report(report: &Report) -> Result<String, Diagnostic> {
    let mut pictures = Vec::new();
    for result @ PropertyResult { property, points, regions, configurations, .. } in &report.results {
        let of_members =
            configurations.iter().flatten().map(|it| (format!("{property} {it}"), &it.points, &it.regions));
        let has_own = points.is_some() || regions.is_some();
        for (title, points, regions) in
            [(property.clone(), points, regions)].into_iter().chain(of_members.filter(|_| !has_own).take(MAX_LEGEND))
        {
            let pairs = points.iter().flatten().filter(|point| point.len() == 2).map(|point| (point[0].0, point[1].0));
            let front: Vec<_> = pairs.filter(|(x, y)| x.is_finite() && y.is_finite()).collect();
            let regions =
                regions.as_deref().filter(|regions| regions.first().is_some_and(|region| region.bounds.len() <= 2));
            pictures.extend((!front.is_empty() || regions.is_some()).then_some((title, result, front, regions)));
        }
    }
    let nothing = "there is nothing to plot: that takes a sweep, a front of two objectives, or a partition of one or two parameters";
    panels(&pictures, nothing, |area, (title, result, points, regions)| match regions {
        Some(regions) => draw_regions(area, title, regions),
        None => draw_front(area, title, result, points.clone()),
    })
}

fn draw_front(
    area: &DrawingArea<SVGBackend, Shift>,
    title: &str,
    result: &PropertyResult,
    mut points: Vec<Point>,
) -> Drawn {
    points.sort_by(|left, right| left.0.total_cmp(&right.0));
    let ranges = (extent(points.iter().map(|point| point.0), 0.05), extent(points.iter().map(|point| point.1), 0.05));
    let mut chart = chart(area, title, ranges, (&result.objective_name(0), &result.objective_name(1)))?;
    chart.draw_series(LineSeries::new(points, COLOURS[0].filled().stroke_width(2)).point_size(3)).map(drop)
}

/// The front of a search, with a panel for each pair of objectives. One objective is drawn against the designs' numbers.
pub fn designs(report: &SearchReport) -> Result<String, Diagnostic> {
    let count = report.objectives.len();
    let pairs = (0..count).flat_map(|x| (x + 1..count).map(move |y| [x, y]));
    let pairs: Vec<_> = if count < 2 { vec![[count, 0]] } else { pairs.take(MAX_LEGEND).collect() };
    let name = |axis: usize| match report.objectives.get(axis) {
        Some(objective) => plain(&format!("{} ({})", objective.property, objective.direction.name())),
        None => "design".to_owned(),
    };
    let title = if report.complete { "The Pareto front" } else { "The best front found" };
    panels(&pairs, "", |area, &[x, y]| {
        let point = |values: &[f64]| (values.get(x).copied().unwrap_or(1.0), values.get(y).copied().unwrap_or(1.0));
        let points: Vec<_> = report.designs.iter().map(|design| point(&design.values)).collect();
        let ranges = (extent(points.iter().map(|it| it.0), 0.05), extent(points.iter().map(|it| it.1), 0.05));
        let mut chart = chart(area, title, ranges, (&name(x), &name(y)))?;
        chart.draw_series(points.into_iter().map(|point| Circle::new(point, 3, COLOURS[0].filled()))).map(drop)
    })
}

fn draw_regions(area: &DrawingArea<SVGBackend, Shift>, title: &str, regions: &[Region]) -> Drawn {
    let side = |region: &Region, axis: usize| region.bounds.values().nth(axis).copied().unwrap_or([0.0, 1.0]);
    let name = |axis: usize| regions[0].bounds.keys().nth(axis).map_or("", String::as_str);
    let range = |axis: usize| extent(regions.iter().flat_map(|region| side(region, axis)), 0.0);
    let mut chart = chart(area, title, (range(0), range(1)), (name(0), name(1)))?;
    for (verdict, label, colour) in [
        (Some(true), "holds", COLOURS[0]),
        (Some(false), "fails", COLOURS[1]),
        (None, "undecided", RGBColor(190, 190, 190)),
    ] {
        let boxes =
            regions.iter().filter(|region| region.verdict == verdict).map(|region| (side(region, 0), side(region, 1)));
        chart.draw_series(boxes.map(|(x, y)| Rectangle::new([(x[0], y[0]), (x[1], y[1])], colour.filled())))?;
        add_legend_entry(&mut chart, label, colour.to_rgba())?;
    }
    legend(&mut chart, SeriesLabelPosition::UpperRight)
}

/// One picture, with a panel for each item below the other.
fn panels<T>(
    items: &[T],
    nothing: &str,
    draw: impl Fn(&DrawingArea<SVGBackend, Shift>, &T) -> Drawn,
) -> Result<String, Diagnostic> {
    if items.is_empty() {
        return Err(Diagnostic::new("unsupported", nothing));
    }
    let mut svg = String::new();
    let drawn = {
        let whole = SVGBackend::with_string(&mut svg, (WIDTH, PANEL_HEIGHT * items.len() as u32)).into_drawing_area();
        let draw_all =
            |()| whole.split_evenly((items.len(), 1)).iter().zip(items).try_for_each(|(area, item)| draw(area, item));
        whole.fill(&WHITE).and_then(draw_all).and_then(|()| whole.present())
    };
    drawn.map(|()| svg).map_err(|cause| Diagnostic::new("io", format!("cannot draw the plot: {cause}")))
}

fn chart<'a, 'b>(
    area: &'a DrawingArea<SVGBackend<'b>, Shift>,
    title: &str,
    (x, y): (Range<f64>, Range<f64>),
    (x_name, y_name): (&str, &str),
) -> Result<Chart<'a, 'b>, DrawingAreaErrorKind<std::io::Error>> {
    let size = (1900.0 / title.chars().count().max(1) as f64).clamp(10.0, 20.0);
    let mut builder = ChartBuilder::on(area);
    builder
        .caption(plain(title), ("sans-serif", size))
        .margin(16)
        .margin_right(32)
        .x_label_area_size(44)
        .y_label_area_size(84);
    let mut chart = builder.build_cartesian_2d(x, y)?;
    // Ticks are sums of steps, so the one at 0 may be off by a rounding error.
    let (x_step, y_step) = (chart.x_range().end - chart.x_range().start, chart.y_range().end - chart.y_range().start);
    let tick = |value: f64, step: f64| number(if value.abs() < step * 1e-9 { 0.0 } else { value });
    let (x_tick, y_tick) = (|value: &f64| tick(*value, x_step), |value: &f64| tick(*value, y_step));
    let mut mesh = chart.configure_mesh();
    mesh.x_desc(x_name).y_desc(y_name).x_label_formatter(&x_tick).y_label_formatter(&y_tick).x_labels(8);
    mesh.label_style(("sans-serif", 15)).max_light_lines(0).bold_line_style(BLACK.mix(0.1)).draw()?;
    Ok(chart)
}

fn add_legend_entry(chart: &mut Chart, name: &str, colour: RGBAColor) -> Drawn {
    let entry = chart.draw_series(std::iter::empty::<Circle<Point, u32>>())?;
    entry.label(plain(name)).legend(move |(x, y)| Rectangle::new([(x, y - 4), (x + 16, y + 4)], colour.filled()));
    Ok(())
}

fn legend<'a, 'b: 'a>(chart: &mut Chart<'a, 'b>, corner: SeriesLabelPosition) -> Drawn {
    let mut labels = chart.configure_series_labels();
    labels.position(corner).label_font(("sans-serif", 15));
    labels.background_style(WHITE.mix(0.85)).border_style(BLACK.mix(0.3)).draw()
}

/// The range of the finite values, with some `padding`, and never empty.
fn extent(values: impl Iterator<Item = f64>, padding: f64) -> Range<f64> {
    let finite = values.filter(|value| value.abs() < 1e300);
    let (low, high) = finite
        .map(|value| (value, value))
        .reduce(|all, one| (all.0.min(one.0), all.1.max(one.1)))
        .unwrap_or((0.0, 1.0));
    let is_flat = high - low <= (high.abs() * 1e-6).max(1e-290);
    let margin =
        if is_flat { if high.abs() < 1e-290 { 1.0 } else { high.abs() * 0.05 } } else { (high - low) * padding };
    low - margin..high + margin
}
