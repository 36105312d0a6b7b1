// Package simulation holds only tests. They run the real edge, leader and core under a simulated clock,
// bus and log, and judge them by what the switch saw. See docs/developers/simulation.md.
package simulation
