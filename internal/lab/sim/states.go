package sim

import (
	"cmp"
	"time"

	"scpnode/stack/camel"
)

// state is a state of the gsmSSF FSM. Each is one bit, so that a set of them is a state too.
type state uint8

const (
	idle state = 1 << iota
	waitingForInstructions
	userInteraction
	temporaryConnection
	monitoring

	suspended = waitingForInstructions | userInteraction | temporaryConnection
)

var stateNames = map[state]string{
	idle:                   "Idle",
	waitingForInstructions: "Waiting_for_Instructions",
	userInteraction:        "Waiting_for_end_of_User_Interaction",
	temporaryConnection:    "Waiting_for_end_of_Temporary_Connection",
	monitoring:             "Monitoring",
}

func (s state) String() string { return stateNames[s] }

// precondition is what an operation needs of the gsmSSF.
type precondition struct {
	states state
	// control means that it needs a control relationship: a suspended call, or an armed EDP-R.
	control bool
	// monitors means that it keeps the relationship open, which a dialled service may do only if it is enhanced.
	monitors bool
}

// preconditions are those of TS 29.078 clause 11. The gsmSSF relays a prompt to its internal SRF.
var preconditions = map[camel.Opcode]precondition{
	camel.OpActivityTest:                    {states: suspended | monitoring | idle},                                      // 11.1.2.1
	camel.OpApplyCharging:                   {states: suspended | monitoring, control: true, monitors: true},              // 11.2.2.1
	camel.OpCallGap:                         {states: suspended | monitoring | idle},                                      // 11.5.2.1
	camel.OpCallInformationRequest:          {states: waitingForInstructions, monitors: true},                             // 11.7.2.1
	camel.OpCancel:                          {states: suspended | monitoring},                                             // 11.8, and see cancel
	camel.OpCollectInformation:              {states: waitingForInstructions},                                             // 11.8A.2.1
	camel.OpConnect:                         {states: waitingForInstructions},                                             // 11.9.2.1
	camel.OpConnectToResource:               {states: waitingForInstructions},                                             // 11.10.2.1
	camel.OpContinue:                        {states: waitingForInstructions},                                             // 11.11.2.1
	camel.OpContinueWithArgument:            {states: waitingForInstructions},                                             // 11.12.2.1
	camel.OpDisconnectForwardConnection:     {states: userInteraction | temporaryConnection},                              // 11.13.2.1
	camel.OpEstablishTemporaryConnection:    {states: waitingForInstructions},                                             // 11.17.2.1
	camel.OpFurnishChargingInformation:      {states: suspended | monitoring},                                             // 11.19.2.1
	camel.OpPlayAnnouncement:                {states: userInteraction},                                                    // 11.23.2.1
	camel.OpPromptAndCollectUserInformation: {states: userInteraction},                                                    // 11.25.2.1
	camel.OpReleaseCall:                     {states: waitingForInstructions | monitoring, control: true},                 // 11.26.2.1
	camel.OpRequestReportBCSMEvent:          {states: waitingForInstructions | monitoring, control: true, monitors: true}, // 11.27.2.1
	camel.OpResetTimer:                      {states: suspended},                                                          // 11.28.2.1
}

// srfOperations are those that an external SRF takes on its own dialogue.
var srfOperations = []camel.Opcode{camel.OpPlayAnnouncement, camel.OpPromptAndCollectUserInformation, camel.OpCancel, camel.OpActivityTest}

// checkState refuses an operation whose precondition is not met.
func (c *Call) checkState(op camel.Opcode) *objection {
	switch p := preconditions[op]; {
	case c.state&p.states == 0:
		return object(camel.ErrorUnexpectedComponentSequence, "it is not allowed in this state")
	case p.control && c.state == monitoring && !c.armed.hasRequest():
		return object(camel.ErrorUnexpectedComponentSequence, "it needs a control relationship, and no EDP-R is armed")
	case p.monitors && c.script.isPlainDialledService():
		return object(camel.ErrorUnexpectedComponentSequence, "the InitialDP at Analysed_Information had no enhancedDialledServicesAllowed")
	}
	return nil
}

// TS 23.078 gives Tssf 1 to 20 s, and 1 to 30 minutes in user interaction.
const (
	defaultTssf            = 10 * time.Second
	longestStandardTssf    = 20 * time.Second
	defaultInteractionTssf = time.Minute
)

// Timer is how long the SSP will wait for the SCP: Tssf, or as long again for the next grant or the End. The Call
// has no clock for it. Whoever drives the Call starts the timer whenever it changes, and calls GiveUp if it runs out.
type Timer struct {
	Running bool
	Value   time.Duration
	starts  int
}

// Timer returns the timer as it was last started or stopped.
func (c *Call) Timer() Timer { return c.timer }

func (c *Call) startTimer(value time.Duration) {
	c.timer = Timer{Running: true, Value: value, starts: c.timer.starts + 1}
}

func (c *Call) tssf() time.Duration { return cmp.Or(c.script.Tssf, defaultTssf) }

// enter changes the state, and loads Tssf with that state's value.
func (c *Call) enter(s state) {
	c.state = s
	switch s {
	case waitingForInstructions, idle:
		c.startTimer(c.tssf())
	case userInteraction, temporaryConnection:
		c.startTimer(cmp.Or(c.script.InteractionTssf, max(defaultInteractionTssf, c.tssf())))
	default:
		c.timer.Running = false
	}
}

// resetTimer loads the SCP's value. It does not shorten a Tssf that was set beyond the standard's on purpose.
func (c *Call) resetTimer(op *camel.ResetTimer) {
	value := op.TimerValue.Duration()
	if c.tssf() > longestStandardTssf {
		value = max(value, c.tssf())
	}
	c.startTimer(value)
}

// monitorOrLeave is where a call that is not suspended stands: in Monitoring while anything is still to be reported.
func (c *Call) monitorOrLeave() {
	switch {
	case len(c.armed) == 0 && c.period == nil && c.phase != extending && len(c.information) == 0:
		c.leave()
	case c.state != monitoring:
		c.enter(monitoring)
	}
}

// leave ends the relationship. What becomes of the call from here on is not simulated.
func (c *Call) leave() {
	c.armed = nil
	c.phase = ending
	c.enter(idle)
}
