package ss7

import (
	"cmp"
	"errors"
	"fmt"

	"scpnode/cluster/internal/catalogs"
	"scpnode/cluster/internal/metrics"
	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/stack/camel"
	"scpnode/stack/m3ua"
)

// emergencyName is what Catalog.Exempt calls an emergency call.
const emergencyName = "emergency"

var errScreened = errors.New("not in allow_from")

// screen returns the refusal for a call that may not go on: because of its sender, or because of the objection that
// the dialogue had to its InitialDP, which may be nil. An emergency call always goes on.
func (a *Admission) screen(c *catalogs.Parsed, objection *dialogue.Refusal) *dialogue.Refusal {
	refusal := a.screenSender(c, a.Service)
	if refusal == nil && objection == nil {
		return nil
	}
	name, instruction := c.Exempt(a.Setup, a.Call)
	switch exempt := instruction != nil; {
	case exempt && name == emergencyName:
		a.Service = nil // it has not been admitted to any
		return nil
	case objection == nil || objection.Unreadable != 0 && refusal != nil:
		return refusal
	case objection.Unreadable == 0 || objection.Unreadable&dialogue.PartCalled != 0:
		return objection
	case a.Service != nil && objection.Unreadable&(needs(a.Service, a.Call)|c.PartsToSelect(a.Service, a.Call)) == 0:
		return nil
	case exempt || a.Service == nil:
		a.Service = nil
		return nil
	default:
		return objection
	}
}

func needs(s *catalog.Service, call services.Call) dialogue.SetupParts {
	if tolerant, ok := s.Logic.(services.Tolerant); ok {
		return tolerant.Needs(call)
	}
	return ^dialogue.SetupParts(0)
}

// screenSender answers a stranger as if the service did not exist. The service may be nil.
func (a *Admission) screenSender(c *catalogs.Parsed, s *catalog.Service) *dialogue.Refusal {
	if c.Allows(s, m3ua.PointCode(a.pointCode), a.title.Digits) {
		return nil
	}
	target := fmt.Sprint("service key ", uint32(a.Setup.ServiceKey))
	if s != nil {
		target = "service " + s.Name
	}
	return &dialogue.Refusal{Reply: a.Unknown(), Cause: fmt.Errorf("calling GT %s is %w for %s", cmp.Or(a.title.Digits, "(none)"), errScreened, target)}
}

func reportRefusal(m *metrics.Recorder, pointCode uint32, refusal *dialogue.Refusal) {
	incident := metrics.BeginRefused
	if errors.Is(refusal.Cause, errScreened) {
		incident = metrics.Screened
	}
	m.Report(incident, fmt.Errorf("from point code %d: %w", pointCode, refusal.Cause))
}

// reportDamage counts each field that was dropped from a message. The one line that is logged names them all.
func reportDamage(m *metrics.Recorder, pointCode uint32, damage camel.Damage) {
	if len(damage) == 0 {
		return
	}
	cause := fmt.Errorf("from point code %d: %v", pointCode, damage)
	for range damage {
		m.Report(metrics.DamagedField, cause)
	}
}
