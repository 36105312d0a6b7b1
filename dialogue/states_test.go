package dialogue

import (
	"reflect"
	"strings"
	"testing"
	"time"

	"scpnode/dialogue/internal/pb"
	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

const (
	waitingForInstructions = pb.FSMState_WAITING_FOR_INSTRUCTIONS
	temporaryConnection    = pb.FSMState_WAITING_FOR_END_OF_TEMPORARY_CONNECTION
	userInteraction        = pb.FSMState_WAITING_FOR_END_OF_USER_INTERACTION
	monitoringAttempt      = pb.FSMState_MONITORING_ATTEMPT
	monitoringCall         = pb.FSMState_MONITORING_CALL
	grantDue               = pb.FSMState_MONITORING_GRANT_DUE
	eventDue               = pb.FSMState_MONITORING_EVENT_DUE
	idleReportsDue         = pb.FSMState_IDLE_REPORTS_DUE
	idle                   = pb.FSMState_IDLE
)

var (
	announcement = Play{Messages: []uint32{1}}
	connect      = instruct(Connect{Grant: &Grant{Period: 30 * time.Second}})
	answer       = eventReport(camel.OAnswer, camel.Leg2, camel.Notification)
)

func useExternalSRF(c *testCall) { c.policy.Resource.Address = "4470000" }

// paths lead from a new call to each state that is stored, one input a step.
var paths = map[pb.FSMState][]input{
	waitingForInstructions: nil,
	temporaryConnection:    {useExternalSRF, instruct(announcement)},
	userInteraction:        {instruct(announcement)},
	monitoringAttempt:      {connect},
	monitoringCall:         {connect, answer},
	grantDue:               {connect, answer, chargingReport(30*time.Second, true)},
	eventDue:               {connect, answer, chargingReport(10*time.Second, false)},
	idleReportsDue:         {connect, answer, instruct(Release{})},
}

func callIn(t *testing.T, s pb.FSMState) *testCall {
	c := newCall(t)
	for _, in := range paths[s] {
		c.step(in)
	}
	if !c.d.in(s) {
		t.Fatalf("the path to %v leads to %v", s, c.d.call.GetFsmState())
	}
	return c
}

// column is one input, and what it does in each state. In a state that is not listed it must do nothing, and be a
// fault if it is an instruction.
type column struct {
	name        string // of its field in the table, if it has one; after a space comes the case
	input       input
	instruction bool
	want        map[pb.FSMState]result
}

var columns = []column{
	{name: "timeout", input: timeout, want: map[pb.FSMState]result{
		waitingForInstructions: {next: idle, sent: "releaseCall", events: "Over"},
		temporaryConnection:    {next: waitingForInstructions, sent: "disconnectForwardConnection", events: "PromptFailed"},
		userInteraction:        {next: waitingForInstructions, sent: "disconnectForwardConnection", events: "PromptFailed"},
		monitoringAttempt:      {next: idleReportsDue, sent: "releaseCall"},
		monitoringCall:         {next: grantDue, events: "PeriodOver"},
		grantDue:               {next: idle, sent: "releaseCall", events: "Over"},
		eventDue:               {next: idle, sent: "releaseCall", events: "Over"},
		idleReportsDue:         {next: idle, events: "Over"},
	}},
	{name: "answer", input: answer, want: map[pb.FSMState]result{
		monitoringAttempt: {next: monitoringCall, events: "Answered"},
	}},
	{name: "eventReportBCSM busy", input: eventReport(camel.OCalledPartyBusy, camel.Leg2, camel.Request), want: map[pb.FSMState]result{
		monitoringAttempt: {next: waitingForInstructions, events: "Unanswered"},
		monitoringCall:    {next: waitingForInstructions, events: "Unanswered"},
		grantDue:          {next: waitingForInstructions, events: "Unanswered"},
		eventDue:          {next: waitingForInstructions, events: "Unanswered"},
	}},
	{name: "eventReportBCSM leg 2", input: eventReport(camel.ODisconnect, camel.Leg2, camel.Request), want: map[pb.FSMState]result{
		monitoringAttempt: {next: waitingForInstructions, events: "Answered HungUp"},
		monitoringCall:    {next: waitingForInstructions, events: "HungUp"},
		grantDue:          {next: waitingForInstructions, events: "HungUp"},
		eventDue:          {next: waitingForInstructions, events: "HungUp"},
	}},
	{name: "eventReportBCSM leg 1", input: eventReport(camel.ODisconnect, camel.Leg1, camel.Notification), want: map[pb.FSMState]result{
		waitingForInstructions: {next: idle, events: "Over"},
		temporaryConnection:    {next: idle, events: "Over"},
		userInteraction:        {next: idle, events: "Over"},
		monitoringAttempt:      {next: idleReportsDue, events: "Answered"},
		monitoringCall:         {next: idleReportsDue},
		grantDue:               {next: idle, events: "Over"},
		eventDue:               {next: idle, events: "Over"},
	}},
	{name: "interimChargingReport", input: chargingReport(40*time.Second, true), want: map[pb.FSMState]result{
		monitoringAttempt: {next: grantDue, events: "Answered PeriodOver"},
		monitoringCall:    {next: grantDue, events: "PeriodOver"},
		grantDue:          {next: grantDue, events: "Used"},
		eventDue:          {next: eventDue, events: "Used"},
		idleReportsDue:    {next: idle, events: "Used Over"},
	}},
	{name: "finalChargingReport", input: chargingReport(0, false), want: map[pb.FSMState]result{
		monitoringAttempt: {next: eventDue, events: "Used"},
		monitoringCall:    {next: eventDue, events: "Used"},
		grantDue:          {next: eventDue, events: "Used"},
		eventDue:          {next: eventDue, events: "Used"},
		idleReportsDue:    {next: idle, events: "Used Over"},
	}},
	{name: "activityTestResult", input: activityTestResultWhenOverdue, want: map[pb.FSMState]result{
		monitoringCall: {next: grantDue, events: "PeriodOver"},
	}},
	{name: "assistRequestInstructions", input: assistRequestInstructions, want: map[pb.FSMState]result{
		temporaryConnection: {next: userInteraction, sent: "playAnnouncement"},
	}},
	{name: "promptResult", input: announcementComplete, want: map[pb.FSMState]result{
		temporaryConnection: {next: waitingForInstructions, events: "Played"},
		userInteraction:     {next: waitingForInstructions, events: "Played"},
	}},
	{name: "End", input: func(c *testCall) { c.receive(tcap.End) }, want: map[pb.FSMState]result{
		waitingForInstructions: {next: idle, events: "Over"},
		temporaryConnection:    {next: idle, events: "Over"},
		userInteraction:        {next: idle, events: "Over"},
		monitoringAttempt:      {next: idleReportsDue},
		monitoringCall:         {next: idleReportsDue},
		grantDue:               {next: idle, events: "Over"},
		eventDue:               {next: idle, events: "Over"},
	}},
	{name: "connect", input: connect, instruction: true, want: map[pb.FSMState]result{
		waitingForInstructions: {next: monitoringAttempt, sent: "requestReportBCSMEvent applyCharging continue"},
		idleReportsDue:         {next: idleReportsDue},
		idle:                   {next: idle},
	}},
	{name: "grant", input: instruct(Grant{Period: time.Minute}), instruction: true, want: map[pb.FSMState]result{
		grantDue:       {next: monitoringCall, sent: "applyCharging"},
		eventDue:       {next: eventDue},
		idleReportsDue: {next: idleReportsDue},
		idle:           {next: idle},
	}},
	{name: "play", input: instruct(announcement), instruction: true, want: map[pb.FSMState]result{
		waitingForInstructions: {next: userInteraction, sent: "connectToResource playAnnouncement"},
		grantDue:               {next: idle, sent: "releaseCall", events: "Over"},
		eventDue:               {next: eventDue},
		idleReportsDue:         {next: idleReportsDue},
		idle:                   {next: idle},
	}},
	{name: "collect", input: instruct(Collect{Prompt: announcement}), instruction: true, want: map[pb.FSMState]result{
		waitingForInstructions: {next: userInteraction, sent: "connectToResource promptAndCollectUserInformation"},
		grantDue:               {next: idle, sent: "releaseCall", events: "Over"},
		eventDue:               {next: eventDue},
		idleReportsDue:         {next: idleReportsDue},
		idle:                   {next: idle},
	}},
	{name: "resume", input: instruct(Continue{}), instruction: true, want: map[pb.FSMState]result{
		waitingForInstructions: {next: idle, sent: "continue", events: "Over"},
		eventDue:               {next: eventDue},
		idleReportsDue:         {next: idleReportsDue},
		idle:                   {next: idle},
	}},
	{name: "release", input: instruct(Release{}), instruction: true, want: map[pb.FSMState]result{
		waitingForInstructions: {next: idle, sent: "releaseCall", events: "Over"},
		temporaryConnection:    {next: idle, sent: "disconnectForwardConnection releaseCall", events: "Over"},
		userInteraction:        {next: idle, sent: "disconnectForwardConnection releaseCall", events: "Over"},
		monitoringAttempt:      {next: idleReportsDue, sent: "releaseCall"},
		monitoringCall:         {next: idleReportsDue, sent: "releaseCall"},
		grantDue:               {next: idle, sent: "releaseCall", events: "Over"},
		eventDue:               {next: idle, sent: "releaseCall", events: "Over"},
		idleReportsDue:         {next: idleReportsDue},
		idle:                   {next: idle},
	}},
	{name: "Abort", input: instruct(Abort{}), instruction: true, want: map[pb.FSMState]result{
		waitingForInstructions: {next: idle, sent: "abort", events: "Over"},
		temporaryConnection:    {next: idle, sent: "abort", events: "Over"},
		userInteraction:        {next: idle, sent: "abort", events: "Over"},
		monitoringAttempt:      {next: idle, sent: "abort", events: "Over"},
		monitoringCall:         {next: idle, sent: "abort", events: "Over"},
		grantDue:               {next: idle, sent: "abort", events: "Over"},
		eventDue:               {next: idle, sent: "abort", events: "Over"},
		idleReportsDue:         {next: idle, sent: "abort", events: "Over"},
		idle:                   {next: idle},
	}},
	{name: "no instruction", input: instruct(nil)},
	{name: "pointer to an instruction", input: instruct(&Release{}), instruction: true},
}

// timeout makes the state's own timer expire, and no other.
func timeout(c *testCall) {
	if !c.d.in(idle) {
		c.d.call.Deadline = c.now.Milliseconds()
	}
	c.d.Expire()
}

func activityTestResultWhenOverdue(c *testCall) {
	if charging := c.d.call.GetCharging(); charging != nil {
		charging.OverdueAt = c.now.Milliseconds()
	}
	id := c.pretendInvoked(camel.OpActivityTest)
	c.receive(tcap.Continue, tcap.NewResult(id, int32(camel.OpActivityTest), nil))
}

func assistRequestInstructions(c *testCall) {
	want := c.d.in(temporaryConnection)
	if got := c.d.Assist(&Opening{Variant: camel.CAP3, peer: tcap.IDFromUint32(8)}); got != want {
		c.t.Errorf("Assist returned %v", got)
	}
}

func announcementComplete(c *testCall) {
	c.pretendInvoked(camel.OpPlayAnnouncement)
	fromSSP(&camel.SpecializedResourceReport{})(c)
}

// cancel reaches IDLE, which is never stored, for the rest of a step.
func cancel(c *testCall) {
	c.d.Cancel()
	c.events = nil
}

func TestEveryInputInEveryState(t *testing.T) {
	for i := range states {
		s := pb.FSMState(i)
		for _, col := range columns {
			t.Run(s.String()+"/"+col.name, func(t *testing.T) {
				want, listed := col.want[s]
				if !listed {
					want = result{next: s, fault: col.instruction}
				}
				var got result
				if s == idle {
					got = newCall(t).step(cancel, col.input)
				} else {
					got = callIn(t, s).step(col.input)
				}
				if got != want {
					t.Errorf("got %s, want %s", got, want)
				}
			})
		}
	}
}

func TestEveryStateAndHandlerIsWalked(t *testing.T) {
	if len(states) != len(pb.FSMState_name) {
		t.Errorf("the table has %d rows, for %d states", len(states), len(pb.FSMState_name))
	}
	walked := map[string]bool{"timer": true} // by TestTimersOfEveryState
	for _, col := range columns {
		field, _, _ := strings.Cut(col.name, " ")
		walked[field] = true
	}
	for _, field := range reflect.VisibleFields(reflect.TypeFor[state]()) {
		if field.Type.Kind() == reflect.Func && !walked[field.Name] {
			t.Errorf("no column tests the handler %s", field.Name)
		}
	}
}

func TestTimersOfEveryState(t *testing.T) {
	type timers struct {
		limit                    time.Duration
		resetTimer, activityTest bool
	}
	for s, want := range map[pb.FSMState]timers{
		waitingForInstructions: {limit: 30 * time.Second, resetTimer: true},
		temporaryConnection:    {limit: 10 * time.Second, resetTimer: true},
		userInteraction:        {limit: 2 * time.Minute, resetTimer: true, activityTest: true},
		monitoringAttempt:      {limit: 5 * time.Minute, activityTest: true},
		monitoringCall:         {activityTest: true},
		grantDue:               {limit: 30 * time.Second},
		eventDue:               {limit: 3 * time.Second},
		idleReportsDue:         {limit: 3 * time.Second},
	} {
		c := callIn(t, s)
		got := timers{
			limit:        max(0, millis(c.d.call.GetDeadline())-c.now),
			resetTimer:   c.d.call.GetResetTimerAt() != 0,
			activityTest: c.d.activityTestAt() != 0,
		}
		if got != want {
			t.Errorf("%v: got %+v, want %+v", s, got, want)
		}
	}
}

func TestALateEventGivesTheReasonForAnEmptyEnd(t *testing.T) {
	c := callIn(t, monitoringCall)
	c.step(func(c *testCall) { c.receive(tcap.End) })
	c.step(eventReport(camel.ODisconnect, camel.Leg1, camel.Notification))
	if got := c.d.ending(); got != CallerHungUp {
		t.Errorf("the ending is %q", got)
	}
}

func TestAFaultNamesTheInstructionAndTheState(t *testing.T) {
	c := callIn(t, monitoringCall)
	c.step(connect)
	const want = "the service's dialogue.Connect was ignored: it is illegal in the state MONITORING_CALL"
	if c.d.fault == nil || c.d.fault.Error() != want {
		t.Errorf("the fault is %v", c.d.fault)
	}
}

func TestResumeRefusesAStateThatIsNeverStored(t *testing.T) {
	for _, s := range []pb.FSMState{-1, idle, idle + 1} {
		c := newCall(t)
		c.d.call.FsmState = s
		stored, err := c.d.call.MarshalVT()
		if err != nil {
			t.Fatal(err)
		}
		if c.d.Resume(stored, c.newStep()) == nil {
			t.Errorf("state %d was resumed", s)
		}
	}
}
