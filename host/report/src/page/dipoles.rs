//! The table of dipoles, and the scalp maps.

use super::markup::row;
use crate::draw::{Drawing, series};
use crate::figure::scalp_maps;
use crate::scene::{Scene, Table};
use crate::text::{escaped, instant};
use esikit_model::names;

/// Whole sections, or nothing for a result without dipoles and fields.
pub fn sections(scene: &Scene) -> String {
    table(scene) + &maps(scene)
}

fn section(id: &str, title: &str, body: &str, notes: &[String]) -> String {
    let notes = escaped(&notes.join(" "));
    format!("<section id=\"{id}\"><h2>{title}</h2>{body}<p class=\"note\">{notes}</p></section>")
}

fn table(scene: &Scene) -> String {
    let fit = &scene.fit;
    if scene.estimate.array(names::DIPOLE_SOURCES).is_none() {
        return String::new();
    }
    if fit.dipoles.is_empty() {
        return section("dipoles", "Dipoles", "", &["No dipole was found.".into()]);
    }
    let Table { heads, rows } = Table::whole(scene.estimate, fit, scene.overlays.dipoles.len());
    let line = |(index, cells): (usize, Vec<String>)| {
        let [red, green, blue, _] = series(index);
        format!(
            "<tr data-source=\"{}\"><td><button type=\"button\"><span class=\"swatch\" style=\"background: rgb({red} \
             {green} {blue})\"></span>{}</button></td>{}</tr>\n",
            fit.dipoles[index].source,
            index + 1,
            row("td", cells)
        )
    };
    let body = format!(
        "<div class=\"scrolls\"><table><thead><tr><th>Dipole</th>{}</tr></thead><tbody>\n{}</tbody></table></div>",
        row("th", heads),
        rows.into_iter().enumerate().map(line).collect::<String>()
    );
    let goodness = scene.goodness();
    let notes = [
        fit.time.map(|time| format!("Moments are those at {}.", instant(time))),
        (!goodness.is_empty()).then(|| {
            format!(
                "Goodness is the share of the whitened power that all the dipoles explain: {}.",
                goodness.join("; ")
            )
        }),
        scene.estimate.geometry.regions.as_ref().map(|_| "A region is that of the nearest source.".into()),
        Some(scene.coordinates()),
    ];
    section("dipoles", "Dipoles", &body, &Vec::from_iter(notes.into_iter().flatten()))
}

fn maps(scene: &Scene) -> String {
    match &scene.scalp_maps {
        None => String::new(),
        Some(Err(reason)) => section("scalp-maps", "Scalp maps", "", std::slice::from_ref(reason)),
        Some(Ok(maps)) => {
            let mut drawing = Drawing::new(scalp_maps::WIDTH, scalp_maps::HEIGHT);
            scalp_maps::draw(&mut drawing, scene, maps, [0.0, 0.0]);
            let picture = drawing.to_svg("The measured and the modelled potentials, seen from above");
            section("scalp-maps", "Scalp maps", &picture, &maps.notes)
        }
    }
}
