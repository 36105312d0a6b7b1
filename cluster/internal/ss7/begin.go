package ss7

import (
	"errors"
	"fmt"
	"time"

	"scpnode/cluster/internal/catalogs"
	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/ingress"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

// maxFirstReplyBytes is the room kept for a first reply with its SCCP and M3UA headers: two whole segments.
const maxFirstReplyBytes = 640

// OwedBytes is the room that an association needs for the answers to all the new calls that an edge can hold.
func OwedBytes(shards engine.Layout) int {
	return int(shards) * ingress.MaxNewWork * maxFirstReplyBytes
}

var errFallback = errors.New("a new call's shard could not answer in time")

// newCall is a Begin that a service takes. It implements ingress.Opening.
type newCall struct {
	frontEnd  *FrontEnd
	admission *Admission
	route     *pb.Route
	otid      tcap.ID
	read      time.Time
}

// receiveBegin ensures that every Begin is either answered or queued. After a panic, a service's wrong instruction or
// a full queue, the call gets its service's fallback. If that fails too, it gets an abort.
func (f *FrontEnd) receiveBegin(route returnRoute, otid tcap.ID, data []byte, now engine.Now) {
	if f.try("a Begin", func() { f.admit(route, data, now) }) {
		return
	}
	if f.try("a Begin", func() { f.fallBackAfterFailure(route.Route, data, now) }) {
		return
	}
	f.try("a Begin", func() { f.abortBegin(route.Route, otid) })
}

// try catches a panic in some work, and reports whether the work sent a TCAP message or queued an input.
func (f *FrontEnd) try(name string, work func()) (acted bool) {
	reference, queued := f.segments.reference, f.in.Queued() // each TCAP message takes a reference
	if f.in.Guard(name, work) != nil {
		f.dialogue = dialogue.Dialogue{} // it may be halfway through a step
	}
	return f.segments.reference != reference || f.in.Queued() != queued
}

func (f *FrontEnd) admit(route returnRoute, data []byte, now engine.Now) {
	message, err := tcap.Decode(data)
	if err != nil {
		f.receiveDamaged(route.Route, err)
		return
	}
	if message.BadUserInfo {
		f.metrics.Count(metrics.BadUserInfo)
	}
	catalog := f.Registry.Catalog()
	a, refusal := Admit(catalog, f.Registry, route.Route, message, now.Wall)
	if refusal != nil {
		reportRefusal(f.metrics, route.GetSwitchPointCode(), refusal)
		f.reply(route.Route, refusal.Reply)
		return
	}
	a.Level = f.level()
	reportDamage(f.metrics, route.GetSwitchPointCode(), a.Damage)
	if a.Assists != nil {
		// An SRF has no fallback. Its own timer will end its dialogue.
		f.in.SubmitNew(a.Partition(), route.input(data), now)
		return
	}
	if f.answerWithoutLog(catalog, a, route.Route, now.Wall) {
		return
	}
	call := &newCall{frontEnd: f, admission: a, route: route.Route, otid: message.OTID, read: now.Wall}
	f.submitCall(call, route, data, now)
}

// answerWithoutLog replies to a call that needs no shard, and reports whether it was one.
func (f *FrontEnd) answerWithoutLog(catalog *catalogs.Parsed, a *Admission, route *pb.Route, now time.Time) bool {
	name, instruction := catalog.Exempt(a.Setup, a.Call)
	var note string
	if instruction == nil {
		if a.Service == nil {
			cause := fmt.Errorf("no service takes a call with key %d from point code %d", a.Setup.ServiceKey, route.GetSwitchPointCode())
			f.metrics.Report(metrics.UnknownService, cause)
			f.reply(route, a.Unknown())
			return true
		}
		if stateless, ok := a.Service.Logic.(services.Stateless); ok {
			name = a.Service.Name
			instruction, note = stateless.Answer(a.Call, &a.world)
		}
	}
	if instruction == nil {
		return false
	}
	reply, cdr, err := a.AnswerAtOnce(&f.dialogue, name, instruction, now)
	if err != nil {
		f.metrics.Report(metrics.DecisionFailed, err)
		return true
	}
	f.reply(route, reply)
	f.metrics.Began(name)
	f.metrics.Replied(now)
	cdr.Note = note
	f.Spool(cdr)
	return true
}

// submitCall sends a call to its shard, or gives it the fallback at once if the ingress does not take it.
func (f *FrontEnd) submitCall(call *newCall, route returnRoute, data []byte, now engine.Now) {
	f.metrics.Began(call.admission.Service.Name)
	p := call.admission.Partition()
	verdict := f.in.Admit(p, now)
	if verdict == ingress.Shed {
		call.spoolFallback(f.nextGap(call, now.Steady), "shed in overload")
		return
	}
	queued := verdict == ingress.Admitted && f.in.SubmitOpening(p, route.input(data), call, now)
	if !queued {
		call.spoolFallback(nil, "")
	}
}

func (f *FrontEnd) fallBackAfterFailure(route *pb.Route, data []byte, now engine.Now) {
	message, err := tcap.Decode(data)
	if err != nil {
		return
	}
	catalog := f.Registry.Catalog()
	a, refusal := Admit(catalog, f.Registry, route, message, now.Wall)
	if refusal != nil || a.Service == nil {
		return
	}
	// A fallback might release an emergency call. After an abort, the SSP's default call handling decides.
	if _, instruction := catalog.Exempt(a.Setup, a.Call); instruction != nil {
		return
	}
	a.Level = f.level()
	call := newCall{frontEnd: f, admission: a, route: route, read: now.Wall}
	call.spoolFallback(nil, engine.FailedNote)
}

func (f *FrontEnd) abortBegin(route *pb.Route, otid tcap.ID) {
	f.reply(route, tcap.NewPAbort(otid, tcap.ResourceLimitation))
}

func (c *newCall) Route() *pb.Route { return c.route }

// FallBack aborts the call if its fallback fails.
func (c *newCall) FallBack() (cdr *pb.CDR) {
	if c.frontEnd.try("a fallback", func() { cdr = c.sendFallback(nil) }) {
		return cdr
	}
	c.frontEnd.abortBegin(c.route, c.otid)
	return nil
}

// spoolFallback gives the fallback to a call that has no place in an input stream, so its CDR goes by the spool.
func (c *newCall) spoolFallback(gap *camel.CallGap, note string) {
	if cdr := c.sendFallback(gap); cdr != nil {
		cdr.Note = note
		c.frontEnd.Spool(cdr)
	}
}

// sendFallback returns the call's CDR, or nil if it has sent nothing. The gap may be nil.
func (c *newCall) sendFallback(gap *camel.CallGap) *pb.CDR {
	f := c.frontEnd
	f.metrics.Report(metrics.Fallback, errFallback)
	reply, cdr, err := c.admission.fallBack(&f.dialogue, c.read)
	if err == nil {
		reply, err = withGap(reply, c.admission.Variant, gap)
	}
	if err != nil {
		f.metrics.Report(metrics.DecisionFailed, err)
		return nil
	}
	f.reply(c.route, reply)
	f.metrics.Replied(c.read)
	return cdr
}
