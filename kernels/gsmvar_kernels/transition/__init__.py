"""The likelihood of regimes whose parameters are averaged: threshold and smooth-transition VARs."""
