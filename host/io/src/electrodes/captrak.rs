//! CapTrak's .bvct: XML with the scanned positions in mm, x right and y forward.

use super::points::Points;
use crate::{text, xml};
use esikit_model::{Frame, Result, refuse};

/// How the root element's name starts. A version follows.
pub(super) const ROOT: &str = "BrainVisionCapTrakFile";

/// The file also holds the cap's ideal layout, which is not read.
pub(super) fn parse(text: &str) -> Result<Points> {
    let root = xml::parse(text)?;
    let mut points = Points { unit: Some(1e-3), frame: Some(Frame::Ras), ..Points::default() };
    for electrode in root.children("CapTrakElectrodeList").flat_map(|list| list.children("CapTrakElectrode"))
    {
        let name = electrode.text_of("Name");
        if name.is_empty() {
            refuse!(
                BadElectrodes,
                ("its electrode {} has no name", points.named.len() + 1),
                "Label it in CapTrak, and export the scan again"
            );
        }
        let [Some(x), Some(y), Some(z)] = ["X", "Y", "Z"].map(|axis| text::number(electrode.text_of(axis)))
        else {
            refuse!(
                BadElectrodes,
                "its electrode {name:?} lacks a number in X, Y or Z",
                "Export the scan again"
            );
        };
        points.named.push((name.into(), [x, y, z]));
    }
    if points.named.is_empty() {
        refuse!(
            BadElectrodes,
            "it holds no scanned electrodes",
            "Finish the scan in CapTrak, and export it again"
        );
    }
    Ok(points)
}
