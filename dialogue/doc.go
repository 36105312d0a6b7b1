// Package dialogue is the SCP's side of one CAP or INAP voice call. It owns the call's TCAP transactions, armed
// events, charging periods, user interaction and timers.
//
// It turns the messages of the SSP (gsmSSF) and the SRF into Events for a service, and the service's Instructions
// into messages, so that no service sees a variant or an operation. The table in states.go says what is legal in
// each state, and what handles it.
//
// The package has no clock, I/O or goroutine, and knows no service. Each step is given the time, and returns a
// state that any node can resume. State names and clause numbers are those of 3GPP TS 29.078.
package dialogue
