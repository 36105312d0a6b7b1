package scenario

import (
	"time"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/stack/diameter"
	"scpnode/stack/tcap"
)

// Party is one that speaks TCAP to the SCP.
type Party uint8

// The parties.
const (
	Switch Party = iota
	Resource
	Parties // how many
)

// World is an SCP with the suite's catalog, as one run sees it.
type World interface {
	// Fund opens the subscriber's account.
	Fund(credit services.Money)
	Send(Party, tcap.Message)
	// Return hands back the SCP's last message to the SSP, as one that could not be delivered.
	Return()
	// Answer answers the SCP's last request to the OCS.
	Answer(diameter.Answer)
	// Wait lets time pass. It is an error if the SCP is known to have sent anything before the end of it.
	Wait(time.Duration) error

	// These report false if nothing comes.
	Receive(Party) (tcap.Message, bool)
	Request() (Request, bool)
	Record() (Record, bool)

	Account() (balance, reserved services.Money)
	// Unread reports what the SCP has sent and no line has taken. Unless the run is over, it may miss some.
	Unread(over bool) error
	// Late is how much longer than its waits the run has taken. It is zero in simulated time.
	Late() time.Duration
}

// Request is a Credit-Control-Request.
type Request struct {
	Type  diameter.RequestType
	Used  uint32 // seconds
	Cause diameter.TerminationCause
}

// Record is a CDR.
type Record struct {
	Service, Direction string
	Ending             dialogue.Ending
	Cause              uint32
	Talk               time.Duration
	Estimated          bool
	Charge             services.Money
	RoutedTo, Note     string
}
