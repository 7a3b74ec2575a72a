use crate::shapes::{distance, layers, moved, sphere};
use crate::{job, refused, said};
use esikit_forward::sources::{self, CortexSize, MARGIN};
use esikit_forward::{Cache, Conductivities, HeadModel, HeadPlan, Layers, Mesh, Point, caps, template};
use esikit_model::numerics::Vector3;
use esikit_model::{Geometry, Head, HeadParts, Level, Matrix};

/// The template's surfaces at 642 vertices, which solve in a moment.
pub fn coarse_layers() -> Layers {
    layers(template::layers().meshes().map(|mesh| mesh.decimated(642).unwrap()))
}

fn middle_of(geometry: &Geometry, region: &str) -> Vector3 {
    let members: Vec<_> =
        (0..geometry.source_count()).filter(|&source| geometry.region_name(source) == Some(region)).collect();
    members.iter().map(|&source| Vector3::from(geometry.positions[source])).sum::<Vector3>()
        / members.len() as f64
}

#[test]
fn its_surfaces_pass_the_checks() {
    let checked = layers(template::layers().meshes().map(Mesh::clone));
    assert!(checked.meshes().iter().all(|mesh| mesh.vertices.len() == 1962));
    let landmarks = template::landmarks();
    assert!(landmarks.nasion[1] > 0.08 && landmarks.lpa[0] < -0.07 && landmarks.rpa[0] > 0.07);
    assert!(template::NOTICE.contains("PART B") && template::NOTICE.contains("modified version"));
    // FreeSurfer's own worked example.
}

#[test]
fn its_cortex_is_a_labelled_brain_inside_the_skull() {
    let fine = template::cortex(CortexSize::Fine);
    for size in [CortexSize::Coarse, CortexSize::Fine] {
        let cortex = template::cortex(size);
        let count = size.count();
        assert_eq!(
            (cortex.check(), cortex.source_count(), cortex.triangles.len()),
            (Ok(()), count, 2 * count - 8)
        );
        assert_eq!(cortex.regions.as_ref().unwrap().names.len(), 68);
        assert!(
            middle_of(&cortex, "precentral-lh").x < -0.03 && middle_of(&cortex, "precentral-rh").x > 0.03
        );
        assert!(middle_of(&cortex, "lingual-rh").y < -0.05 && middle_of(&cortex, "frontalpole-lh").y > 0.05);
        for (source, &position) in cortex.positions.iter().enumerate() {
            let side = cortex.hemisphere.as_ref().unwrap()[source];
            assert_eq!(
                position,
                fine.positions[(10242 * side + cortex.vertices.as_ref().unwrap()[source]) as usize]
            );
            assert!(template::layers().inner_skull().depth(position) > 0.003);
        }
        let inflated = template::inflated(size);
        assert_eq!((inflated.positions.len(), inflated.sulcal_depth.len()), (count, count));
        let triangles =
            cortex.triangles[..count - 4].iter().map(|corners| corners.map(|at| at as usize)).collect();
        let left =
            Mesh { name: "inflated".into(), vertices: inflated.positions[..count / 2].to_vec(), triangles };
        esikit_forward::Surface::new(left).unwrap();
    }
    let volume = template::volume(&job(), 0.008).unwrap();
    assert!(volume.check().is_ok() && volume.grid.is_some());
    assert!((middle_of(&volume, "precentral-lh") - middle_of(&fine, "precentral-lh")).norm() < 0.01);
}

#[test]
fn a_source_is_strongest_under_its_electrode() {
    let head = coarse_head(&coarse_layers(), Conductivities::default());
    let electrodes = head.electrodes.as_ref().unwrap();
    assert_eq!(head.leadfield.shape(), [21, 5124, 3]);
    for name in ["C3", "F4", "Oz"] {
        let row = head.channels.iter().position(|channel| channel == name).unwrap();
        let gap = |source: usize| distance(head.geometry.positions[source], electrodes[row]);
        let source = (0..5124).min_by(|&a, &b| gap(a).total_cmp(&gap(b))).unwrap();
        let moment = Vector3::from(electrodes[row]) - Vector3::from(head.geometry.positions[source]);
        let potential = |row: usize| {
            (0..3).map(|axis| head.leadfield.get([row, source, axis]) * moment[axis]).sum::<f64>()
        };
        assert!((0..21).all(|other| potential(other) <= potential(row)), "{name}");
    }
}

fn coarse_head(layers: &Layers, conductivities: Conductivities) -> Head {
    let plan = HeadPlan {
        layers,
        ..template::plan(caps::cap("10-20").unwrap(), template::cortex(CortexSize::Coarse))
    };
    plan.solve(&job(), &Cache::none(), conductivities).unwrap()
}

#[test]
fn a_heads_model_gives_its_lead_field_anywhere_in_the_brain_and_with_another_skull() {
    let job = job();
    let layers = coarse_layers();
    let head = coarse_head(&layers, Conductivities::default());
    let model = HeadModel::of(&job, &head).unwrap().unwrap();
    let found = model.leadfield(&job, &[head.geometry.positions[77]]).unwrap();
    let stored = Matrix::from_fn(21, 3, |row, axis| head.leadfield.get([row, 77, axis]));
    assert!((found - &stored).norm() < 1e-6 * stored.norm());
    refused(model.leadfield(&job, &[[0.0, 0.0, 0.2]]), "outside the inner skull");

    let further = model.heads(&job, &Cache::none(), head.geometry.clone(), &[15.0]).unwrap();
    let alone = coarse_head(&layers, Conductivities::default().with_skull_ratio(15.0));
    assert_eq!(further[0].hash(&job), alone.hash(&job));

    let mixed =
        Head::new(HeadParts { conductor: alone.conductor.clone(), ..HeadParts::clone(&head) }).unwrap();
    refused(HeadModel::of(&job, &mixed), "no longer");
}

#[test]
fn a_registered_cortex_keeps_every_source_of_the_template() {
    let layers = template::layers();
    let size = CortexSize::Coarse;
    let ball = sphere("sphere.reg", 4, 100.0);
    let centres = [Vector3::new(-0.04, -0.02, 0.015), Vector3::new(0.04, -0.02, 0.015)];
    let cortex = |radius: f64| centres.map(|centre| moved(&ball, |at| at * (radius / 100.0) + centre));
    let place = |job, cortex: &[Mesh; 2], ball: &Mesh| {
        sources::registered_cortex(job, layers, cortex.each_ref(), [ball; 2], size)
    };
    let quiet = job();
    let small = place(&quiet, &cortex(0.015), &ball).unwrap();
    let ours = template::cortex(size);
    assert!(
        small.regions == ours.regions && small.triangles == ours.triangles && small.vertices == ours.vertices
    );
    // fsaverage's first vertex is the top of its sphere.
    assert!(distance(small.positions[0], (centres[0] + Vector3::z() * 0.015).into()) < 1e-5);
    assert!(middle_of(&small, "frontalpole-rh").y > middle_of(&small, "cuneus-rh").y + 0.01);

    let noting = job();
    let large = place(&noting, &cortex(0.033), &ball).unwrap();
    assert!(said(&noting, Level::Note).contains("moved inwards") && said(&quiet, Level::Note).is_empty());
    let is_deep = |&position: &Point| layers.inner_skull().depth(position) >= MARGIN;
    assert!(large.source_count() == 5124 && large.positions.iter().all(is_deep));

    refused(place(&quiet, &cortex(0.015), &sphere("sphere.reg", 3, 100.0)), "642 vertices");
    refused(place(&quiet, &cortex(0.015), &moved(&ball, |at| at + Vector3::y() * at.y)), "not a sphere");
}
