package ss7

import (
	"fmt"
	"time"

	"scpnode/cluster/internal/catalogs"
	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/pb"
	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

var defaultPolicy = dialogue.DefaultPolicy()

// Admission is a Begin, read against the catalog. The front end admits it to pick a partition, and the
// leader admits it again to decide.
type Admission struct {
	*dialogue.Opening
	Switch  *catalog.Switch
	Service *catalog.Service // nil if none takes the call
	Call    services.Call

	// Level is the cluster's feature level, which limits what is stored of the call. Set it before any use.
	Level feature.Level

	pointCode uint32
	title     sccp.GlobalTitle // of the calling address
	version   uint64
	// These are here so that they need no allocation of their own.
	cell  [pb.CellOctets]byte
	world world
}

// Admit reads a Begin that came by a route.
func Admit(c *catalogs.Parsed, data Data, route *pb.Route, begin tcap.Message, now time.Time) (*Admission, *dialogue.Refusal) {
	from, _ := sccp.ParseAddress(route.GetSwitchAddress()) // the edge has parsed it before
	pointCode := route.GetSwitchPointCode()
	a := &Admission{Switch: c.SwitchAt(m3ua.PointCode(pointCode), from.Title.Digits), pointCode: pointCode, version: c.Version}
	a.title, a.world = from.Title, world{data, now}
	var objection *dialogue.Refusal
	a.Opening, objection = dialogue.Open(begin, &a.Switch.Profile)
	if objection != nil {
		a.Opening = objection.Salvaged
	}
	if a.Opening == nil {
		return nil, objection
	}
	if a.Assists == nil {
		a.Setup.Called = c.WithoutRoutingPrefix(a.Setup.Called, a.Switch)
		a.Call = c.Numbering.Call(a.Setup)
		a.Call.Setup = &a.Setup
		a.Service = c.SelectFor(a.Setup.ServiceKey, a.Call, a.Switch, &a.world)
		if refusal := a.screen(c, objection); refusal != nil {
			return nil, refusal
		}
	}
	return a, nil
}

// Partition returns where the Begin belongs.
func (a *Admission) Partition() engine.Partition {
	switch {
	case a.Assists != nil:
		return engine.SessionID(*a.Assists).Partition()
	case a.Service != nil:
		return engine.PartitionOf(a.key())
	default:
		return engine.PartitionOf(string(a.Call.Calling))
	}
}

func (a *Admission) key() string {
	if composite, ok := a.Service.Logic.(services.Composite); ok {
		return composite.KeyIn(a.Call, &a.world)
	}
	return a.Service.Logic.Key(a.Call)
}

// AnswerAtOnce gives a call an instruction that ends its dialogue, without the log, and returns the reply
// and the call's record. The reply is valid until d runs another call.
func (a *Admission) AnswerAtOnce(d *dialogue.Dialogue, service string, i dialogue.Instruction, began time.Time) (tcap.Message, *pb.CDR, error) {
	policy := &defaultPolicy
	if a.Service != nil && a.Service.Name == service {
		policy = &a.Service.Policy
	}
	var cdr *pb.CDR
	react := func(e dialogue.Event) dialogue.Instruction {
		if over, ok := e.(dialogue.Over); ok {
			cdr = newCDR(&pb.Setup{}, over)
			a.fill(cdr.GetSetup(), service, began)
			return nil
		}
		return i
	}
	d.Start(a.Opening, 0, dialogue.Step{Wall: began, Policy: policy, Profile: &a.Switch.Profile, Service: react})
	out, err := d.Finish()
	if err == nil && (out.State != nil || len(out.ToSwitch) != 1) {
		err = fmt.Errorf("service %s: %T does not end a dialogue", service, i)
	}
	if err != nil {
		return tcap.Message{}, nil, err
	}
	return out.ToSwitch[0], cdr, nil
}

// fallBack gives a call its service's fallback.
func (a *Admission) fallBack(d *dialogue.Dialogue, began time.Time) (tcap.Message, *pb.CDR, error) {
	reply, cdr, err := a.AnswerAtOnce(d, a.Service.Name, a.Service.Fallback.Instruction(), began)
	if err == nil {
		cdr.Ending = string(dialogue.Fallback)
	}
	return reply, cdr, err
}

func (a *Admission) fill(setup *pb.Setup, service string, began time.Time) {
	*setup = pb.Setup{
		Service: service, ServiceKey: uint32(a.Setup.ServiceKey), Direction: uint32(a.Call.Direction),
		Calling: string(a.Call.Calling), Called: string(a.Call.Called), Redirecting: string(a.Call.Redirecting),
		Began: began.UnixMilli(), Variant: uint32(a.Variant), SwitchPointCode: a.pointCode, Profile: a.Switch.Name,
		CatalogVersion: a.version, LocalParties: uint32(a.Call.Local),
	}
	if a.Level < feature.Second {
		return
	}
	setup.Imsi, setup.CallReference, setup.Bearer = string(a.Call.IMSI), a.Setup.CallReference, uint32(a.Call.Bearer)
	setup.SetAddresses(string(a.Call.MSC), string(a.Call.VLR))
	setup.SetLocation(a.Call.Area, a.Call.Cell, &a.cell)
}
