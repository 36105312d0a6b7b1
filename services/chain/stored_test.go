package chain

import (
	"reflect"
	"testing"
	"time"

	"scpnode/dialogue"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

func TestAConnectIsStoredWhole(t *testing.T) {
	party := dialogue.Party{Digits: "441632960001", Nature: number.NatureInternational}
	whole := dialogue.Connect{
		To: party, Dialled: party, Watch: dialogue.UntilEnd, RingFor: 20 * time.Second,
		Numbers: &dialogue.Numbers{
			Calling: &number.CallingParty{Digits: "1"}, OriginalCalled: &number.OriginalCalled{Digits: "2"},
			Redirecting: &number.Redirecting{Digits: "3"}, Redirection: &number.RedirectionInformation{Counter: 1},
			Generic: []number.Generic{{Digits: "4"}},
		},
		Form: &dialogue.NumberForm{Nature: dialogue.AsNational, Plan: new(number.Plan), INNNotAllowed: true},
		Events: dialogue.Events{
			NoRoute: dialogue.Notify, Busy: dialogue.Request, NoAnswer: dialogue.Disarmed, Answer: dialogue.Request,
			Abandon: dialogue.Notify, CallerHangUp: dialogue.Request, CalledHangUp: dialogue.Disarmed,
		},
		Information: dialogue.StopTime, Furnish: dialogue.Furnish{Data: "\xff", Party: camel.Leg2, Append: true},
	}
	for _, part := range []reflect.Value{reflect.ValueOf(whole), reflect.ValueOf(*whole.Numbers), reflect.ValueOf(whole.Events)} {
		for field, value := range part.Fields() {
			if value.IsZero() && field.Name != "Grant" {
				t.Errorf("this test does not set %s", field.Name)
			}
		}
	}
	stored, err := storeConnect(whole)
	if err != nil {
		t.Fatal(err)
	}
	if loaded, err := loadConnect(stored); err != nil || !reflect.DeepEqual(loaded, whole) {
		t.Errorf("got %+v, %v", loaded, err)
	}
}
