package dialogue

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"scpnode/dialogue/internal/pb"
	"scpnode/stack/camel"
)

// Timers say how long a service's dialogues wait.
type Timers struct {
	Overdue      time.Duration `yaml:"overdue"`       // after a period's end, until its report counts as missing
	Idle         time.Duration `yaml:"idle"`          // of silence, until an ActivityTest
	ActivityTest time.Duration `yaml:"activity_test"` // for its result
	LastReport   time.Duration `yaml:"last_report"`   // for a message that another has overtaken
	Ringing      time.Duration `yaml:"ringing"`       // for the outcome of an attempt
	Decision     time.Duration `yaml:"decision"`      // for a service that answers later
	Assist       time.Duration `yaml:"assist"`        // for an external SRF's AssistRequestInstructions
	Prompt       time.Duration `yaml:"prompt"`        // for an announcement or the caller's digits
	ResetTimer   time.Duration `yaml:"reset_timer"`   // between ResetTimers, during a user interaction
	// Tssf is how long the SSP waits for instructions, by its own settings. Zero means the default.
	Tssf time.Duration `yaml:"tssf" level:"2"`
}

var defaultTimers = Timers{
	Overdue: 5 * time.Second, Idle: time.Minute, ActivityTest: 5 * time.Second, LastReport: 3 * time.Second,
	Ringing: 5 * time.Minute, Decision: 30 * time.Second, Assist: 10 * time.Second, Prompt: 5 * time.Minute,
	ResetTimer: 30 * time.Second, Tssf: 10 * time.Second,
}

// Check names the first timer that is out of range.
func (t *Timers) Check() (key string, err error) {
	timers := map[string]time.Duration{
		"overdue": t.Overdue, "idle": t.Idle, "activity_test": t.ActivityTest, "last_report": t.LastReport, "ringing": t.Ringing,
		"decision": t.Decision, "assist": t.Assist, "prompt": t.Prompt, "reset_timer": t.ResetTimer, "tssf": t.tssf(),
	}
	for _, key := range slices.Sorted(maps.Keys(timers)) {
		if timers[key] < 100*time.Millisecond || timers[key] > time.Hour {
			return key, fmt.Errorf("%v is not between 100ms and 1h", timers[key])
		}
	}
	return "", nil
}

func (t *Timers) tssf() time.Duration { return cmp.Or(t.Tssf, defaultTimers.Tssf) }

func decisionTimer(t *Timers) time.Duration   { return t.Decision }
func assistTimer(t *Timers) time.Duration     { return t.Assist }
func promptTimer(t *Timers) time.Duration     { return t.Prompt }
func ringingTimer(t *Timers) time.Duration    { return t.Ringing }
func lastReportTimer(t *Timers) time.Duration { return t.LastReport }

// Expire acts on the timers that are due.
func (d *Dialogue) Expire() {
	if d.due(d.call.GetActivityTestDeadline()) {
		d.abort(Silent, camel.AbortApplicationTimerExpired)
		return
	}
	if d.due(d.call.GetDeadline()) {
		d.state().timeout(d)
	}
	if d.due(d.call.GetResetTimerAt()) {
		d.resetTimer()
	}
	if d.due(d.activityTestAt()) {
		d.activityTest()
	}
}

// due reports whether a timer is set, and has expired.
func (d *Dialogue) due(at int64) bool { return at != 0 && at <= d.step.Now.Milliseconds() }

// nextDeadline returns the earliest timer. An open dialogue always has one, so that none stays open for ever.
func (d *Dialogue) nextDeadline() time.Duration {
	timers := [...]int64{d.call.GetDeadline(), d.call.GetActivityTestDeadline(), d.call.GetResetTimerAt(), d.activityTestAt()}
	next := int64(math.MaxInt64)
	for _, at := range timers {
		if at != 0 {
			next = min(next, at)
		}
	}
	return millis(next)
}

// activityTestAt returns when the next ActivityTest is due, or zero if none is wanted.
func (d *Dialogue) activityTestAt() int64 {
	if !d.state().activityTest || d.call.GetActivityTestDeadline() != 0 {
		return 0
	}
	idleAt := d.call.GetLastMessageAt() + d.step.Policy.Timers.Idle.Milliseconds()
	overdueAt := d.call.GetCharging().GetOverdueAt()
	if overdueAt != 0 && d.in(pb.FSMState_MONITORING_CALL) {
		return min(idleAt, overdueAt)
	}
	return idleAt
}

func (d *Dialogue) activityTest() {
	d.call.ActivityTestDeadline = d.after(d.step.Policy.Timers.ActivityTest)
	d.invoke(&camel.ActivityTest{})
}

// longestTssf is the most that TS 23.078 lets an SSP wait for instructions. In a user interaction it waits a minute
// or more.
const longestTssf = 20 * time.Second

// sspWaitsForInstructions reports whether the SSP runs its short Tssf. Between two prompts it does not, though the
// dialogue waits for the service.
func (d *Dialogue) sspWaitsForInstructions() bool {
	return d.in(pb.FSMState_WAITING_FOR_INSTRUCTIONS) && !d.call.GetSrfConnected()
}

// anticipateTssf brings the next ResetTimer forward, if this step leaves the SSP waiting for the service.
func (d *Dialogue) anticipateTssf() {
	if d.call.GetResetTimerAt() == 0 || d.wasWaiting || !d.sspWaitsForInstructions() {
		return
	}
	halfway := d.arrival() + d.step.Policy.Timers.tssf()/2
	d.call.ResetTimerAt = min(d.call.GetResetTimerAt(), max(d.after(0), halfway.Milliseconds()))
}

// resetTimer restarts the SSP's Tssf. The value is twice our interval, so that one ResetTimer may be late.
func (d *Dialogue) resetTimer() {
	interval := d.step.Policy.Timers.ResetTimer
	if d.sspWaitsForInstructions() {
		interval = min(interval, longestTssf/2)
	}
	d.call.ResetTimerAt = d.after(interval)
	d.invoke(&camel.ResetTimer{TimerValue: seconds(2 * interval)})
}
