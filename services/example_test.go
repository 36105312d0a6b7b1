package services_test

import (
	"errors"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"scpnode/dialogue"
	"scpnode/services"
)

// Settings are the service's entry in the catalog.
type Settings struct {
	CallsADay uint32 `yaml:"calls_a_day"`
}

// Check names the first setting that is wrong.
func (s *Settings) Check() (key string, err error) {
	if s.CallsADay == 0 {
		return "calls_a_day", errors.New("it must be at least 1")
	}
	return "", nil
}

func (*Settings) Kind() *services.Kind                        { return &kind }
func (s *Settings) Build(services.Numbering) services.Service { return quota{s.CallsADay} }

type quota struct{ most uint32 }

func (quota) Key(call services.Call) string { return string(call.Subscriber()) }

func (q quota) React(tx services.Tx, call services.Call, event dialogue.Event) dialogue.Instruction {
	if _, started := event.(dialogue.Started); !started {
		return nil
	}
	row := fmt.Sprintf("quota/%s/%s", call.Subscriber(), tx.Now().UTC().Format(time.DateOnly))
	var calls wrapperspb.UInt32Value
	tx.Get(row, &calls)
	if calls.GetValue() >= q.most {
		return dialogue.Release{Ending: dialogue.TooManyCalls}
	}
	tx.Record(wrapperspb.String(row))
	return dialogue.Connect{}
}

// The only fact is that a row has one more call.
var kind = services.Kind{Name: "quota", Evolve: func(rows services.Rows, fact []byte) error {
	var row wrapperspb.StringValue
	if err := proto.Unmarshal(fact, &row); err != nil {
		return err
	}
	var calls wrapperspb.UInt32Value
	rows.Get(row.GetValue(), &calls)
	rows.PutFor(row.GetValue(), wrapperspb.UInt32(calls.GetValue()+1), 24*time.Hour)
	return nil
}}
