package engine_test

import (
	"fmt"
	"testing"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/feature"
	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// placeFrom plays a whole charged call, whose InitialDP has a location.
func (s *testShard) placeFrom(location camel.LocationInformation) {
	c := s.newCall(camel.CAP3, 45*time.Second)
	begin := c.Begin()
	invoke := &begin[0].Components[0]
	idp := must(camel.DecodeArgument(camel.CAP3, camel.OpInitialDP, invoke.Parameter)).(*camel.InitialDP)
	idp.IMSI, idp.CallReferenceNumber, idp.BearerCapability = "234150999999999", []byte{0, 0xfe}, []byte{0x88, 0x90, 0xa6}
	idp.MSCAddress, idp.LocationInformation = &number.Address{Digits: "7700900998", Type: number.TypeNational}, &location
	invoke.Parameter = must(camel.AppendArgument(nil, camel.CAP3, idp))
	s.exchange(c, begin)
	for range 3 { // the answer, a report and the hang-up
		wait, _ := c.Next()
		s.now = s.now.Add(wait)
		s.exchange(c, c.Pass(wait))
	}
}

func TestAServiceHasTheSubscribersPlaceAtEveryEvent(t *testing.T) {
	roaming := camel.LocationInformation{
		VLRNumber: &number.Address{Digits: "919800000001", Type: number.TypeInternational}, Cell: &number.CellGlobalID{MCC: "404", MNC: "045", LAC: 9},
	}
	home := camel.LocationInformation{
		VLRNumber: &number.Address{Digits: "447700900998", Type: number.TypeInternational}, LAI: &number.LAI{MCC: "234", MNC: "15", LAC: 1001},
	}
	for name, c := range map[string]struct {
		level    feature.Level
		location camel.LocationInformation
		want     string
	}{
		"a cell abroad":   {feature.Second, roaming, "234150999999999 00fe video 447700900998 919800000001 {404 045 9} {404 045 9 0}"},
		"an area at home": {feature.Second, home, "234150999999999 00fe video 447700900998 447700900998 {234 15 1001} {  0 0}"},
		"at level 1":      {feature.First, roaming, "     {  0} {  0 0}"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newShard(t)
			s.commit(func(d *engine.Draft) { d.Raise(c.level) })
			events := 0
			s.plant(func(_ services.Tx, call services.Call, event dialogue.Event) bool {
				events++
				got := fmt.Sprintf("%s %s %s %s %s %v %v", call.IMSI, call.Reference, call.Bearer, call.MSC, call.VLR, call.Area, call.Cell)
				_, first := event.(dialogue.Started)
				if got != c.want || (call.Setup != nil) != first || first && call.Setup.IMSI != "234150999999999" {
					t.Errorf("at %T: %q, with the setup %v", event, got, call.Setup)
				}
				return false
			})
			s.placeFrom(c.location)
			if cdrs := s.cdrs(); events < 4 || len(cdrs) != 1 || services.Money(cdrs[0].GetCharge()) != 45*cent {
				t.Errorf("the service had %d events, and the CDRs are %v", events, cdrs)
			}
		})
	}
}

func TestTheLeadersFallbackRecordsTheIMSIFromLevel2(t *testing.T) {
	for level, want := range map[feature.Level]string{feature.First: "", feature.Second: "234150999999999"} {
		s := newShard(t)
		s.commit(func(d *engine.Draft) { d.Raise(level) })
		s.plant(panicsAt[dialogue.Started])
		s.placeFrom(camel.LocationInformation{})
		s.wantSettled(dialogue.Fallback, 0)
		if got := s.cdrs()[0].GetSetup().GetImsi(); got != want {
			t.Errorf("at level %d the CDR has the IMSI %q", level, got)
		}
	}
}
