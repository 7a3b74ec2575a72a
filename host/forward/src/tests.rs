//! What only the crate itself can see.

use crate::sources::CortexSize;
use crate::{Conductivities, HeadPlan, Layers, Mesh};
use crate::{caps, template};

#[test]
fn the_key_follows_every_input_but_the_names() {
    let plan = || template::plan(caps::cap("10-20").unwrap(), template::cortex(CortexSize::Coarse));
    let usual = Conductivities::default();
    let key = |plan: &HeadPlan, tissues| plan.key(tissues, &plan.sources.positions);
    let mut renamed = plan();
    renamed.electrodes.names[0] = "EEG Fp1-REF".into();
    assert_eq!(key(&renamed, usual), key(&plan(), usual));

    let mut moved = plan();
    moved.electrodes.positions[3][0] += 1e-6;
    let mut meshes = template::layers().meshes().map(Mesh::clone);
    meshes[1].vertices[0][2] += 1e-6;
    let dented = Layers::trusted(meshes);
    let others = [
        key(&moved, usual),
        key(&HeadPlan { layers: &dented, ..plan() }, usual),
        key(&HeadPlan { sources: template::cortex(CortexSize::Fine).into(), ..plan() }, usual),
        key(&plan(), usual.with_skull_ratio(25.0)),
        plan().key(usual, &[]),
    ];
    assert!(!others.contains(&key(&plan(), usual)));
}
