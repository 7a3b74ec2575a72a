//! A figure for a paper: two columns wide, with the standard views, a colour bar and the peak's time course.

mod cortex;
pub mod electrodes;
mod marks;
mod picture;
mod projections;

use crate::draw::{Area, Axes, Axis, Drawing, FAINT, INK, Type, UNCOLOURED, series, ticks, width_of};
use crate::scene::{Activity, Scale, Scene, bounds};
use crate::text::fixed;

/// 183 mm.
const WIDTH: f64 = 720.0;
const MARGIN: f64 = 12.0;
/// If the surface's views show nothing as strong as this share of the scale, the peak lies in a fold or off the mesh.
const PLAIN_SIGHT: f64 = 0.75;

pub fn draw(scene: &Scene) -> Drawing {
    let mut drawing = Drawing::new(WIDTH, 0.0);
    let record = &scene.estimate.record;
    drawing.text_within(
        [MARGIN, 16.0],
        &format!("{}, {}", record.estimator, scene.extent()),
        Type::TITLE,
        400.0,
    );
    let [peak_title, peak_name] =
        if record.resolution.is_some() { ["Worst", "worst source"] } else { ["Peak", "peak"] };
    if let Some(&peak) = scene.peaks.first() {
        drawing.text_within(
            [WIDTH - MARGIN, 16.0],
            &format!("{peak_title} at {}", scene.place(peak)),
            Type::RIGHT,
            290.0,
        );
    }
    let top = 32.0;
    let width = WIDTH - 2.0 * MARGIN - 62.0;
    let mut bottom = top;
    let mut strongest = None;
    let mut notes = scene.overlays.legend.clone();
    if let Some(surface) = &scene.surface {
        let (end, size) = cortex::draw(&mut drawing, scene, surface, [MARGIN, top], width);
        (bottom, strongest) = (end + 4.0, Some(size));
    }
    if strongest.is_none_or(|size| size < PLAIN_SIGHT && !scene.peaks.is_empty()) {
        bottom = projections::draw(&mut drawing, scene, [MARGIN, bottom], width);
        notes.extend(
            strongest.map(|_| format!("The {peak_name} is hidden from outside, so projections show it.")),
        );
    }
    let height = (bottom - top - 50.0).clamp(60.0, 180.0);
    let bar =
        Area { left: WIDTH - MARGIN - 52.0, top: (top + bottom - height) / 2.0 - 6.0, width: 9.0, height };
    colour_bar(&mut drawing, &scene.scale, bar);
    if let Some(activity) = &scene.activity {
        let area = Area { left: 56.0, top: bottom + 26.0, width: WIDTH - 56.0 - 2.0 * MARGIN, height: 105.0 };
        time_courses(&mut drawing, scene, activity, area);
        bottom = area.bottom() + 32.0;
        notes.extend(activity.caveats(scene.estimate));
    }
    notes.push(scene.coordinates());
    if let Some(point) = scene.peaks.first().and_then(|&peak| scene.mni152(peak)) {
        let [x, y, z] = point.map(|value| fixed(value, 0));
        notes.push(format!("In MNI152 the {peak_name} is at ({x}, {y}, {z}) mm."));
    }
    notes.extend(
        scene
            .estimate
            .geometry
            .frame
            .is_none()
            .then(|| "The head's frame is unknown, so no side is marked.".into()),
    );
    notes.extend((!record.converged).then(|| "The estimator did not converge.".into()));
    drawing.height = drawing.paragraph([MARGIN, bottom + 8.0], notes, WIDTH - 2.0 * MARGIN);
    drawing
}

fn colour_bar(drawing: &mut Drawing, scale: &Scale, area: Area) {
    const STEPS: u32 = 200;
    let height = area.height / f64::from(STEPS);
    for step in (0..STEPS).map(f64::from) {
        let value = scale.high - (scale.high - scale.low) * (step + 0.5) / f64::from(STEPS);
        let colour = scale.colour(value).map_or(UNCOLOURED, |[red, green, blue]| [red, green, blue, 255]);
        drawing.fill(Area { top: area.top + step * height, height: 1.01 * height, ..area }, colour);
    }
    for (value, label) in ticks(Axis(scale.low, scale.high), area.height / 22.0) {
        let y = area.bottom() - area.height * scale.place(value);
        drawing.line([[area.right(), y], [area.right() + 3.0, y]], 0.7, INK);
        drawing.text([area.right() + 5.0, y], &label, Type { size: 9.0, ..Type::LEFT });
    }
    drawing.text_within(
        [WIDTH - MARGIN - 3.0, area.centre()[1]],
        &scale.label,
        Type::UPRIGHT,
        area.height + 60.0,
    );
}

fn time_courses(drawing: &mut Drawing, scene: &Scene, activity: &Activity, area: Area) {
    let record = &scene.estimate.record;
    let times = &activity.times;
    let first = times[0];
    let last = times[times.len() - 1];
    let (per_second, unit) = if first.abs().max(last.abs()) < 10.0 { (1e3, "ms") } else { (1.0, "s") };
    let ((factor, label), sources) = (activity.scaled_label(), scene.featured());
    let courses: Vec<Vec<f64>> = sources.iter().filter_map(|&source| activity.course(source)).collect();
    let y = Axis::with_zero(bounds(courses.iter().flatten().map(|value| value / factor)));
    // Room above the curves for the names of the spans.
    let y = Axis(y.0, y.1 + 0.08 * (y.1 - y.0));
    let axes = Axes { area, x: Axis(per_second * first, per_second * last), y };
    let spans = [
        ("baseline", record.baseline, [120, 126, 135, 30]),
        ("contrast", record.contrast.filter(|&span| Some(span) != record.baseline), [0, 114, 178, 26]),
        ("window", record.window.filter(|span| span[0] > first || span[1] < last), [230, 159, 0, 40]),
    ];
    let mut labelled_to = f64::MIN;
    for (name, span, colour) in spans {
        let Some(span) = span else { continue };
        let [left, right] = span.map(|time| axes.at(per_second * time.max(first).min(last), 0.0)[0]);
        drawing.fill(Area { left, width: (right - left).max(0.7), ..area }, colour);
        let down = if left < labelled_to { 18.0 } else { 7.0 };
        drawing.text([left + 3.0, area.top + down], name, Type::NOTE);
        labelled_to = left + width_of(name, Type::NOTE.size) + 6.0;
    }
    if y.0 < 0.0 {
        drawing.dashes([axes.at(axes.x.0, 0.0), axes.at(axes.x.1, 0.0)], 0.5, FAINT);
    }
    let mut left = area.left;
    let room = area.width / sources.len() as f64;
    for (index, (&source, course)) in sources.iter().zip(&courses).enumerate() {
        let dipole = scene.overlays.dipoles.iter().position(|dipole| dipole.source == source);
        let colour = series(dipole.unwrap_or(index));
        let points = times.iter().zip(course).map(|(time, value)| axes.at(per_second * time, value / factor));
        drawing.line(points.collect::<Vec<_>>(), 1.1, colour);
        let name = if sources.len() == 1 {
            format!("Source at {}", scene.place(source))
        } else {
            scene.place(source)
        };
        drawing.line([[left, area.top - 10.0], [left + 10.0, area.top - 10.0]], 1.6, colour);
        drawing.text_within(
            [left + 14.0, area.top - 10.0],
            &name,
            Type { size: 9.0, ..Type::LEFT },
            room - 18.0,
        );
        left += room.min(width_of(&name, 9.0) + 30.0);
    }
    axes.draw_bottom(drawing, &format!("Time [{unit}]"));
    axes.draw_left(drawing, &label);
}
