// Package simulation holds only tests. They run the real edge, leader and engine under a simulated clock,
// bus and log, and judge them by what the SSP saw. See docs/developers/simulation.md.
package simulation
