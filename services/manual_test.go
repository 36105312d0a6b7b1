package services_test

import (
	_ "embed"
	"os"
	"strings"
	"testing"
	"time"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/servicetest"
)

//go:embed example_test.go
var example string

func TestTheManualShowsTheExample(t *testing.T) {
	page, err := os.ReadFile("../docs/developers/new-service.md")
	if err != nil {
		t.Fatal(err)
	}
	if _, code, _ := strings.Cut(example, "\n)\n\n"); !strings.Contains(string(page), "```go\n"+code+"```") {
		t.Error("docs/developers/new-service.md differs from example_test.go")
	}
}

func TestTheExampleCountsEachDaysCalls(t *testing.T) {
	settings := &Settings{CallsADay: 2}
	if _, err := settings.Check(); err != nil {
		t.Fatal(err)
	}
	service := settings.Build(services.Numbering{})
	shard := servicetest.New(t, settings.Kind(), time.Date(2027, time.March, 1, 21, 0, 0, 0, time.UTC))
	allowed, refused := dialogue.Connect{}, dialogue.Release{Ending: dialogue.TooManyCalls}
	for _, want := range []dialogue.Instruction{allowed, allowed, refused, allowed} {
		if got := shard.React(service, services.Call{Calling: "447700900123"}, dialogue.Started{}); got != want {
			t.Errorf("at %v: got %+v, want %+v", shard.Time, got, want)
		}
		shard.Time = shard.Time.Add(time.Hour)
	}
}
