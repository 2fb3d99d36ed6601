//! Actors, link timers and transport.
