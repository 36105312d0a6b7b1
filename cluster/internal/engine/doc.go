// Package engine is a shard's state machine: sessions, the rows of services, timers and the outbox. A Draft decides
// what an input means and writes it down as events; State.Apply evolves every replica by those events.
//
// The engine imports no protocol and no kind of service. It reaches the first through Protocols, and the second
// through services.Kind. A message from the network, a session's protocol state and a catalog are opaque to it.
//
// Nothing here reads a clock, draws a random number or does I/O, and evolving never runs a protocol or reads the
// catalog, so a log gives the same state on every node and in every release.
package engine
