//! Checks the destinations.

use hookporch_delivery::Destinations;

fn main() {
    hookporch_config::check_at_build("destinations.toml", |file| {
        Destinations::parse(file).map(|destinations| destinations.warnings().collect())
    });
}
