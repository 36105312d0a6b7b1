package ss7

import (
	"testing"

	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/pb"
	"scpnode/dialogue"
	"scpnode/internal/lab/sim"
	"scpnode/services"
	"scpnode/stack/camel"
)

func TestEachCDROfTheEdgeHasTheIMSIFromLevel2(t *testing.T) {
	for name, place := range map[string]func(*testEdge){
		"emergency": func(e *testEdge) {
			e.receive(sim.NewCall(sim.Script{Variant: camel.CAP2, ServiceKey: 1, Calling: "447700900001", Called: "112"}, 1).Begin()[0])
		},
		"late fallback": func(e *testEdge) {
			e.begin()
			e.flushAt(0)
			e.front.Spool(e.flushAt(answerWithin)[0].GetAnsweredAtEdge())
		},
		"fallback after a panic": func(e *testEdge) {
			e.catalogVersion.Services[0].Logic = panicsInKey{}
			e.begin()
		},
	} {
		for _, level := range []feature.Level{feature.First, feature.Second} {
			e := newTestEdge()
			e.front.level = func() feature.Level { return level }
			var cdr *pb.CDR
			e.front.Spool = func(c *pb.CDR) { cdr = c }
			place(e)
			if cdr == nil || (cdr.GetSetup().GetImsi() != "") != (level == feature.Second) {
				t.Fatalf("%s, at level %d: %v", name, level, cdr)
			}
			if err := level.Permits(cdr.ProtoReflect().Descriptor(), pb.Append(nil, cdr)); err != nil {
				t.Errorf("%s: %v", name, err)
			}
		}
	}
}

// notesSetup is a service that keeps what Key and Answer were given.
type notesSetup struct {
	services.Service
	seen map[string]services.Call
}

func (s notesSetup) Key(call services.Call) string {
	s.seen["Key"] = call
	return ""
}

func (s notesSetup) Answer(call services.Call, _ services.World) (dialogue.Instruction, string) {
	s.seen["Answer"] = call
	return nil, ""
}

func TestKeyAndAnswerSeeTheWholeInitialDPAtAnyLevel(t *testing.T) {
	e, service := newTestEdge(), notesSetup{seen: map[string]services.Call{}}
	e.front.level = func() feature.Level { return feature.First }
	e.catalogVersion.Services[0].Logic = service
	e.begin()
	for _, method := range []string{"Key", "Answer"} {
		if call := service.seen[method]; call.IMSI == "" || call.Setup == nil || call.Setup.DetectionPoint != camel.CollectedInfo {
			t.Errorf("%s got %+v", method, call)
		}
	}
}
