package cluster

import (
	"encoding/json"
	"testing"
	"time"

	"scpnode/dialogue"
)

// A Begin that cannot be decided at all leaves such a record, and it must not stop an export.
func TestACDRWithNoVariantSurvivesJSON(t *testing.T) {
	at := time.Date(2027, time.March, 1, 9, 0, 0, 0, time.UTC)
	want := CDR{ID: "1", Began: at, Ended: at, Ending: dialogue.Failed}
	encoded, err := json.Marshal(want)
	if err != nil {
		t.Fatal(err)
	}
	var got CDR
	if err := json.Unmarshal(encoded, &got); err != nil || got != want {
		t.Errorf("%s came back as %+v, %v", encoded, got, err)
	}
}
