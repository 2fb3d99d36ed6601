//! The topologies that ship inside the program. `topologies/README.md` credits their sources.

use icnlab_inputs::topology::Builtin;

pub(crate) const TOPOLOGIES: &[Builtin] = &[
    Builtin {
        name: "geant",
        about: "GEANT, Europe's research network, 2012: 8 consumers, 32 routers, 13 producers",
        toml: include_str!("../../../topologies/geant.toml"),
    },
    Builtin {
        name: "garr",
        about: "GARR, Italy's research network, 2012: 21 consumers, 27 routers, 13 producers",
        toml: include_str!("../../../topologies/garr.toml"),
    },
    Builtin {
        name: "wide",
        about: "WIDE, a Japanese research network: 6 consumers, 13 routers, 11 producers",
        toml: include_str!("../../../topologies/wide.toml"),
    },
    Builtin {
        name: "abilene",
        about: "Abilene, the US research backbone: 5 consumers, 11 routers, 3 producers",
        toml: include_str!("../../../topologies/abilene.toml"),
    },
    Builtin {
        name: "abilene-33",
        about: "Abilene as in the PDC thesis: 133 consumers, 33 routers, 1 producer",
        toml: include_str!("../../../topologies/abilene-33.toml"),
    },
];
