// Package engine is a shard's state machine. A Draft decides what an input means and writes it down as
// events; State.Apply evolves every replica by those events.
//
// Nothing here reads a clock, draws a random number or does I/O, and evolving never looks at the catalog,
// so a log gives the same state on every node and in every release.
package engine
