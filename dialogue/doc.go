// Package dialogue is one call's state machine: invocations, armed events, charging periods, announcements
// and timers.
//
// It turns TCAP messages into Events for a service, and the service's Instructions into TCAP messages, so
// that no service sees a variant or an operation. It is pure: each step is given the time, and leaves a
// state that any node can take up. Clause numbers are those of TS 29.078.
package dialogue
