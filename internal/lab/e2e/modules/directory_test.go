package modules_test

import (
	"errors"
	"log/slog"
	"net/http"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"scpnode/cluster"
	"scpnode/dialogue"
	"scpnode/internal/server/admin"
	"scpnode/internal/server/config"
	"scpnode/internal/server/module"
	"scpnode/services"
	"scpnode/stack/number"
)

// directoryModule is a service that asks an outside directory where to send each call.
var directoryModule = module.Module{
	Kind:       directoryKind,
	ConfigKey:  "directory",
	NewSection: func() module.Section { return &directorySection{Prefix: "44"} },
}

var directoryKind = &services.Kind{Name: "directory", NewSettings: func() services.Settings { return new(directoryService) }}

// directoryService has no settings, so it is also its own.
type directoryService struct{}

func (*directoryService) Kind() *services.Kind                        { return directoryKind }
func (s *directoryService) Build(services.Numbering) services.Service { return s }
func (*directoryService) Key(call services.Call) string               { return string(call.Calling) }

func (*directoryService) React(tx services.Tx, call services.Call, event dialogue.Event) dialogue.Instruction {
	if _, started := event.(dialogue.Started); started {
		tx.Send(services.ExternalRequest{Request: wrapperspb.String(string(call.Called)), Within: time.Minute})
	}
	return nil
}

func (*directoryService) Hear(_ services.Tx, _ services.Call, event services.ExternalEvent) dialogue.Instruction {
	return dialogue.Connect{To: dialogue.Party{Digits: number.Digits(event.Message), Nature: number.NatureInternational}}
}

type directorySection struct {
	Prefix string `yaml:"prefix"`
}

func (s *directorySection) Check() (key string, err error) {
	if s.Prefix == "" {
		return "prefix", errors.New("it needs some digits")
	}
	return "", nil
}

func (s *directorySection) Prepare(*config.File, *slog.Logger) (func() module.Connector, error) {
	return func() module.Connector { return &directoryConnector{prefix: s.Prefix} }, nil
}

// directoryConnector also plays the directory, which puts a prefix before each number.
type directoryConnector struct {
	prefix  string
	lookups atomic.Int64
}

func (c *directoryConnector) Carry(entry services.OutboxEntry, done func(answer []byte)) error {
	var called wrapperspb.StringValue
	if err := proto.Unmarshal(entry.Request, &called); err != nil {
		return err
	}
	c.lookups.Add(1)
	go done([]byte(c.prefix + called.GetValue()))
	return nil
}

func (c *directoryConnector) Attach(*cluster.Node) admin.Extension {
	return admin.Extension{Routes: func(api *admin.API) {
		admin.Route(api, "GET /v1/directory/lookups", admin.ForRead, "Count this node's lookups",
			func(*http.Request) (int64, error) { return c.lookups.Load(), nil })
	}}
}

func (*directoryConnector) Close() {}
