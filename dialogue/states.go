package dialogue

import (
	"fmt"
	"time"

	"scpnode/dialogue/internal/pb"
	"scpnode/stack/camel"
)

// state is one row of the table: the inputs that are legal in a state, each with its handler.
//
// Some inputs are legal in every state, and have no cell: CallInformationReport, an error or a reject, TCAP's End
// and Abort, and the instruction Abort.
type state struct {
	suspended    bool // the SSP has suspended the call, and needs ResetTimers to go on waiting
	activityTest bool // silence is checked with an ActivityTest
	callOver     bool // instructions are ignored, as by tooLate

	timer   func(*Timers) time.Duration // how long the state may last
	timeout func(*Dialogue)

	// From the SSP or the SRF. Messages can overtake each other, so one without a handler is not a fault. The
	// answer and the talk time that it reports still count, and the state stays as it is.
	answer                    func(*Dialogue) // reported by EventReportBCSM, or implied by a later report
	eventReportBCSM           func(*Dialogue, legEvent)
	interimChargingReport     func(*Dialogue) // ApplyChargingReport with the leg active
	finalChargingReport       func(*Dialogue, finalReport)
	activityTestResult        func(*Dialogue)
	assistRequestInstructions func(*Dialogue, *Opening)
	promptResult              func(*Dialogue, Event) // SpecializedResourceReport, the digits, or a failure

	// From the service. An instruction without a handler has no effect, and is reported in Outcome.Fault.
	connect func(*Dialogue, Connect)
	grant   func(*Dialogue, Grant)
	play    func(*Dialogue, Play)
	collect func(*Dialogue, Collect)
	resume  func(*Dialogue, Continue)
	release func(*Dialogue, Release)
}

type stateTable [pb.FSMState_IDLE + 1]state

// states is filled by init, because its handlers refer back to it.
var states stateTable

func init() {
	states = stateTable{
		pb.FSMState_WAITING_FOR_INSTRUCTIONS: {
			suspended:       true,
			timer:           decisionTimer,
			timeout:         (*Dialogue).releaseOverdue,
			eventReportBCSM: (*Dialogue).eventWhileSuspended,
			connect:         (*Dialogue).connect,
			play:            (*Dialogue).playAnnouncement,
			collect:         (*Dialogue).promptAndCollect,
			resume:          (*Dialogue).continueCall,
			release:         (*Dialogue).releaseCall,
		},
		pb.FSMState_WAITING_FOR_END_OF_TEMPORARY_CONNECTION: {
			suspended:                 true,
			timer:                     assistTimer,
			timeout:                   (*Dialogue).srfFailed,
			eventReportBCSM:           (*Dialogue).eventWhileSuspended,
			assistRequestInstructions: (*Dialogue).sendQueuedPrompt,
			promptResult:              (*Dialogue).endUserInteraction,
			release:                   (*Dialogue).releaseCall,
		},
		pb.FSMState_WAITING_FOR_END_OF_USER_INTERACTION: {
			suspended:       true,
			activityTest:    true,
			timer:           promptTimer,
			timeout:         (*Dialogue).srfFailed,
			eventReportBCSM: (*Dialogue).eventWhileSuspended,
			promptResult:    (*Dialogue).endUserInteraction,
			release:         (*Dialogue).releaseCall,
		},
		pb.FSMState_MONITORING_ATTEMPT: {
			activityTest:        true,
			timer:               ringingTimer,
			timeout:             (*Dialogue).releaseOverdue,
			answer:              (*Dialogue).monitorCall,
			eventReportBCSM:     (*Dialogue).eventWhileMonitoring,
			finalChargingReport: (*Dialogue).chargingEnded,
			release:             (*Dialogue).releaseCall,
		},
		pb.FSMState_MONITORING_CALL: {
			activityTest:          true,
			timeout:               (*Dialogue).periodElapsed, // of a call that the SCP times
			eventReportBCSM:       (*Dialogue).eventWhileMonitoring,
			interimChargingReport: (*Dialogue).periodOver,
			finalChargingReport:   (*Dialogue).chargingEnded,
			activityTestResult:    (*Dialogue).checkReportOverdue,
			release:               (*Dialogue).releaseCall,
		},
		pb.FSMState_MONITORING_GRANT_DUE: {
			timer:               decisionTimer,
			timeout:             (*Dialogue).releaseOverdue,
			eventReportBCSM:     (*Dialogue).eventWhileMonitoring,
			finalChargingReport: (*Dialogue).chargingEnded,
			grant:               (*Dialogue).extendCall,
			play:                releaseInMidCall[Play],
			collect:             releaseInMidCall[Collect],
			release:             (*Dialogue).releaseCall,
		},
		pb.FSMState_MONITORING_EVENT_DUE: {
			timer:           lastReportTimer,
			timeout:         (*Dialogue).endWithoutEvent,
			eventReportBCSM: (*Dialogue).eventWhileMonitoring,
			grant:           tooLate[Grant],
			play:            tooLate[Play],
			collect:         tooLate[Collect],
			resume:          tooLate[Continue],
			release:         (*Dialogue).releaseCall,
		},
		pb.FSMState_IDLE_REPORTS_DUE: {
			callOver:        true,
			timer:           lastReportTimer,
			timeout:         (*Dialogue).close,
			eventReportBCSM: (*Dialogue).eventAfterCall,
		},
		pb.FSMState_IDLE: {callOver: true},
	}
}

// tooLate ignores an instruction that the end of the call has overtaken. The service could not have known.
func tooLate[I Instruction](*Dialogue, I) {}

// state returns the current row. Any call into the service can change it.
func (d *Dialogue) state() *state { return &states[d.call.GetFsmState()] }

func (d *Dialogue) in(s pb.FSMState) bool { return d.call.GetFsmState() == s }

// enter changes the state, and starts its timers.
func (d *Dialogue) enter(next pb.FSMState) {
	state, timers := &states[next], &d.step.Policy.Timers
	d.call.FsmState = next
	d.call.Deadline = 0
	d.ssp.forgetFollowers()
	if state.timer != nil && state.timer(timers) > 0 {
		d.call.Deadline = d.after(state.timer(timers))
	}
	if !state.suspended {
		d.call.ResetTimerAt = 0
	} else if d.call.GetResetTimerAt() == 0 && d.ssp.variant().Has(camel.OpResetTimer) {
		d.call.ResetTimerAt = d.after(timers.ResetTimer)
	}
}

// Instruct carries out an instruction, which may come later than the event that it answers. If the call has ended
// meanwhile, the instruction is ignored. One that is illegal in the call's state is reported in Outcome.Fault.
func (d *Dialogue) Instruct(instruction Instruction) {
	switch i := instruction.(type) {
	case nil:
	case Connect:
		dispatch(d, d.state().connect, i)
	case Grant:
		dispatch(d, d.state().grant, i)
	case Play:
		dispatch(d, d.state().play, i)
	case Collect:
		dispatch(d, d.state().collect, i)
	case Continue:
		dispatch(d, d.state().resume, i)
	case Release:
		d.release(i)
	case Abort:
		d.abort(i.Ending, camel.AbortNoReasonGiven)
	default:
		d.addFault(fmt.Errorf("the service's %T was ignored: an instruction must be a value of this package", i))
	}
}

func (d *Dialogue) release(r Release) { dispatch(d, d.state().release, r) }

func dispatch[I Instruction](d *Dialogue, handler func(*Dialogue, I), instruction I) {
	if handler != nil {
		handler(d, instruction)
	} else if !d.state().callOver {
		d.addFault(fmt.Errorf("the service's %T was ignored: it is illegal in the state %v", instruction, d.call.GetFsmState()))
	}
}
