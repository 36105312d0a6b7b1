// Package module is the contract between the server and a kind of service. The server knows kinds only through
// it, and imports none of them.
package module

import (
	"log/slog"

	"github.com/spf13/cobra"

	"scpnode/cluster"
	"scpnode/internal/server/admin"
	"scpnode/internal/server/config"
	"scpnode/services"
	"scpnode/services/catalog"
)

// Module is a kind of service, with all that the program adds for it. Every field is optional, and one that
// only adds routes or commands has no Kind.
type Module struct {
	// Kind is the logic, with its gauges, audit and replicated table.
	Kind *services.Kind
	// API holds the routes, the console's pages and the redaction of the catalog.
	API admin.Extension
	// Commands returns new subcommands of scpnode.
	Commands func() []*cobra.Command

	// A kind with an outside server has a section in a node's file, under ConfigKey. NewSection returns a pointer
	// to that section with its defaults, which is what a file without the key gets.
	ConfigKey  string
	NewSection func() Section

	// These are for tools that run calls with no cluster. A kind that keeps balances has Accounts. StandIn answers an
	// external request as a server that allows everything would.
	Accounts func(services.Commander, *catalog.Catalog) Accounts
	StandIn  func(services.OutboxEntry) (answer []byte, err error)
}

// Section is the part of a node's file that configures a module's connector.
type Section interface {
	config.Section
	// Prepare checks the section against the rest of the file, and reads the files that it names. It opens no
	// connection, since `scpnode config check` calls it too. The daemon calls start each time that it starts the node.
	Prepare(f *config.File, log *slog.Logger) (start func() Connector, err error)
}

// Connector is a running services.Connector. It starts before its node, and is closed after it.
type Connector interface {
	services.Connector
	// Attach is called once the node has started. It returns the connector's own routes and metrics.
	Attach(*cluster.Node) admin.Extension
	Close()
}

// List is the modules of one program.
type List []Module

// Kinds returns the modules' kinds, in order.
func (l List) Kinds() (kinds services.Kinds) {
	for _, m := range l {
		if m.Kind != nil {
			kinds = append(kinds, m.Kind)
		}
	}
	return kinds
}

// Commands returns new commands of all the modules.
func (l List) Commands() (commands []*cobra.Command) {
	for _, m := range l {
		if m.Commands != nil {
			commands = append(commands, m.Commands()...)
		}
	}
	return commands
}

// Sections returns the modules' sections, with their defaults.
func (l List) Sections() config.Sections {
	sections := config.Sections{}
	for _, m := range l {
		if m.NewSection != nil {
			sections[m.ConfigKey] = m.NewSection()
		}
	}
	return sections
}

// LoadConfig reads a node's file, which may have the modules' sections.
func (l List) LoadConfig(path string) (*config.File, error) { return config.Load(path, l.Sections()) }

// PrepareConnectors calls Prepare on each section of a file from LoadConfig. It returns the functions that start
// the connectors, by the name of their kind.
func (l List) PrepareConnectors(f *config.File, log *slog.Logger) (map[string]func() Connector, error) {
	starters := map[string]func() Connector{}
	for _, m := range l {
		if m.NewSection == nil {
			continue
		}
		start, err := f.Sections[m.ConfigKey].(Section).Prepare(f, log)
		if err != nil {
			return nil, err
		}
		starters[m.Kind.Name] = start
	}
	return starters, nil
}
