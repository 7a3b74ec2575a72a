//! A figure for a paper: two columns wide, with the standard views, a colour bar and the peak's time course.

mod arrow;
mod colour_bar;
mod cortex;
mod dipole_table;
pub mod electrodes;
mod marks;
mod picture;
mod projections;
pub mod scalp_maps;

use crate::draw::{Area, Axes, Axis, Drawing, FAINT, Type, series, width_of};
use crate::scene::{Activity, Scene, bounds};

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
    let [peak_title, peak_name] = match record.resolution {
        Some(_) => ["Worst", "worst source"],
        None if scene.is_map_redundant => ["Peak", "strongest dipole"],
        None => ["Peak", "peak"],
    };
    if let Some(&peak) = scene.peaks.first().filter(|_| !scene.is_map_redundant) {
        drawing.text_within(
            [WIDTH - MARGIN, 16.0],
            &format!("{peak_title} at {}", scene.place(peak)),
            Type::RIGHT,
            290.0,
        );
    }
    let top = 32.0;
    let width = WIDTH - 2.0 * MARGIN - if scene.is_map_redundant { 0.0 } else { 62.0 };
    let mut bottom = top;
    let mut strongest = None;
    let mut notes = scene.overlays.legend.clone();
    notes.extend(scene.estimate.is_empty().then(|| "The estimator found that nothing is active.".into()));
    if let Some(surface) = &scene.surface {
        let (end, size) = cortex::draw(&mut drawing, scene, surface, [MARGIN, top], width);
        (bottom, strongest) = (end + 4.0, Some(size));
    }
    // Arrows show through the surface.
    let has_arrows = scene.overlays.has_arrows();
    if strongest.is_none_or(|size| size < PLAIN_SIGHT && !scene.peaks.is_empty() && !has_arrows) {
        bottom = projections::draw(&mut drawing, scene, [MARGIN, bottom], width);
        notes.extend(
            strongest.map(|_| format!("The {peak_name} is hidden from outside, so projections show it.")),
        );
    }
    let height = (bottom - top - 50.0).clamp(60.0, 180.0);
    let bar =
        Area { left: WIDTH - MARGIN - 52.0, top: (top + bottom - height) / 2.0 - 6.0, width: 9.0, height };
    if !scene.is_map_redundant {
        colour_bar::draw(&mut drawing, &scene.scale, bar);
    }
    if has_arrows {
        bottom = dipole_table::draw(&mut drawing, scene, [WIDTH / 2.0, bottom + 4.0]);
    }
    match &scene.scalp_maps {
        Some(Ok(maps)) => {
            scalp_maps::draw(
                &mut drawing,
                scene,
                maps,
                [(WIDTH - scalp_maps::WIDTH) / 2.0 + 30.0, bottom + 2.0],
            );
            bottom += scalp_maps::HEIGHT + 2.0;
            notes.extend(maps.notes.iter().cloned());
        }
        unmapped => {
            let goodness = scene.goodness();
            notes
                .extend((!goodness.is_empty()).then(|| format!("Goodness of fit: {}.", goodness.join("; "))));
            notes.extend(unmapped.as_ref().and_then(|maps| maps.as_ref().err().cloned()));
        }
    }
    if let Some(activity) = &scene.activity {
        let area = Area { left: 56.0, top: bottom + 26.0, width: WIDTH - 56.0 - 2.0 * MARGIN, height: 105.0 };
        time_courses(&mut drawing, scene, activity, area);
        bottom = area.bottom() + 32.0;
        notes.extend(activity.caveats(scene.estimate));
    }
    notes.push(scene.coordinates());
    if let Some(point) = scene.peaks.first().and_then(|&peak| scene.place_in_mni152(peak)) {
        notes.push(format!("In MNI152 the {peak_name} is at {point}."));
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
