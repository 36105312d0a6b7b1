package m3ua

import (
	"encoding/json"
	"reflect"
	"testing"
)

func TestAStatusIsReadBackFromJSON(t *testing.T) {
	for state := range stateNames {
		want := AssociationStatus{Transport: SCTP, State: state, Destinations: []DestinationStatus{{UnavailableUser: Some[UserCause](0)}}}
		for destination := range destinationStateNames {
			want.Destinations[0].State = destination
			want.Destinations = append(want.Destinations, DestinationStatus{PointCode: 100, State: destination})
		}
		text, err := json.Marshal(want)
		if err != nil {
			t.Fatal(err)
		}
		var got AssociationStatus
		if err := json.Unmarshal(text, &got); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s was read as %+v, %v", text, got, err)
		}
	}
}
