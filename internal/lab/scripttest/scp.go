package scripttest

import (
	"math"
	"time"

	"scpnode/dialogue"
	"scpnode/internal/server/module"
	"scpnode/services"
	"scpnode/stack/tcap"
)

// SCP is what a test is played against, one call at a time. It starts with the suite's catalog, and with the test's
// tables, ported numbers and time.
type SCP interface {
	module.Accounts
	// Send takes messages of the SSP.
	Send([]tcap.Message) error
	// Await returns the SCP's next message or request, or nothing once the limit has passed.
	Await(limit time.Duration) (Output, error)
	// Respond answers the last request.
	Respond(Response) error
	// Record returns the CDR of the call, which the SSP has done with.
	Record() (Record, error)
	// Wait lets time pass between calls.
	Wait(time.Duration) error
}

// Forever is the limit of an SSP that can do nothing until the SCP does.
const Forever time.Duration = math.MaxInt64

// Output has at most one of Message and Request.
type Output struct {
	After   time.Duration
	Message *tcap.Message
	Request *Request
}

// Request is a script's request to an HTTP service.
type Request struct {
	Service, Method, Path, Body string
}

// Response is an HTTP service's. Its zero value is none at all, so the request times out.
type Response struct {
	Status int
	Body   string
}

// Record is a CDR.
type Record struct {
	Service  string
	Ending   dialogue.Ending
	Cause    uint32
	Talk     time.Duration
	RoutedTo string
	services.Bill
	// Trace has the services' notes, if the SCP can tell them.
	Trace []string
}
