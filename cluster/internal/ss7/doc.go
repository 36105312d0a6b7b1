// Package ss7 is all that the cluster knows of SCCP, TCAP and CAP. It has two halves.
//
// A FrontEnd runs at each node's edge, between the M3UA endpoint and package ingress. It ends SCCP, joins segments,
// admits a Begin against the catalog, and answers the calls that need no log. It keeps no state of a live call.
//
// Protocols runs at a shard's leader, inside the decisions of package engine. It finds the session that a TCAP
// message belongs to, and steps the session's CAP voice dialogue and its service.
//
// Another TCAP user, such as CAP SMS, needs an engine.Protocol of its own beside voice, and a branch in Admit for its
// application context. Nothing here has a goroutine or reads a clock.
package ss7
