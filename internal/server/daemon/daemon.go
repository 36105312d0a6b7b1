// Package daemon runs one node as a process, with its admin API and its modules' connectors.
package daemon

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/signal"
	"slices"
	"syscall"
	"time"

	"scpnode/cluster"
	"scpnode/internal/server/admin"
	"scpnode/internal/server/config"
	"scpnode/internal/server/logging"
	"scpnode/internal/server/module"
	"scpnode/internal/version"
	"scpnode/services"
)

// requestsLimit is how long a stopping node lets API requests finish.
const requestsLimit = time.Second

// Run serves until the context ends or the node halts.
func Run(ctx context.Context, configPath string, modules module.List) error {
	file, err := modules.LoadConfig(configPath)
	if err != nil {
		return err
	}
	log := logging.New(os.Stderr, file.LogFormat, file.LogLevel, file.MaskLogs).With("node", file.Node)
	keys, err := file.LoadKeyring()
	if err != nil {
		return fmt.Errorf("%s: %w", configPath, err)
	}
	watching, stop := context.WithCancel(ctx)
	defer stop()
	go keys.Watch(watching, log)
	for _, port := range file.Plaintext {
		log.Warn("running without TLS, as the configuration asks", "port", port)
	}
	settings, err := file.NodeConfig(modules.Kinds(), log)
	if err != nil {
		return err
	}
	keys.Secure(&settings)
	settings.Version = version.Get().Version
	starters, err := modules.PrepareConnectors(file, log)
	if err != nil {
		return err
	}
	d := daemon{file: file, keys: keys, settings: settings, modules: modules, starters: starters}
	for {
		err := d.runNode(ctx)
		if !errors.Is(err, cluster.ErrRestart) || ctx.Err() != nil {
			return err
		}
		log.Warn("starting again", "because", err)
	}
}

// daemon is what stays the same when the node starts again within the process.
type daemon struct {
	file     *config.File
	keys     *config.Keyring
	settings cluster.Config
	modules  module.List
	starters map[string]func() module.Connector
}

// runNode starts the connectors and the node, and serves until the context ends or the node halts.
func (d daemon) runNode(ctx context.Context) error {
	var connectors []module.Connector
	settings := d.settings
	settings.Connectors = map[string]services.Connector{}
	for kind, start := range d.starters {
		connector := start()
		defer connector.Close() // after the node, so that another node repeats what was pending here
		connectors = append(connectors, connector)
		settings.Connectors[kind] = connector
	}
	node, err := cluster.Start(ctx, settings)
	if err != nil {
		if ctx.Err() != nil {
			return nil // it was told to stop while it waited to join
		}
		return err
	}
	for _, w := range node.Catalog().Warnings() {
		settings.Log.Warn("the cluster's catalog has a warning", "line", w.Line, "key", w.Key, "warning", w.Message)
	}
	options := admin.Options{Settings: d.file.Admin, Kinds: settings.Kinds, Log: settings.Log}
	for _, m := range d.modules {
		options.Extensions = append(options.Extensions, m.API)
	}
	for _, connector := range connectors {
		options.Extensions = append(options.Extensions, connector.Attach(node))
	}
	err = d.serveAPI(ctx, admin.NewServer(node, options), node.Halted())
	return errors.Join(err, node.Close())
}

func (d daemon) serveAPI(ctx context.Context, api *http.Server, halted <-chan error) error {
	listener, err := net.Listen("tcp", string(d.file.Admin.Listen))
	if err != nil {
		return fmt.Errorf("the admin port: %w", err)
	}
	if secure := d.keys.Admin(); secure != nil {
		listener = tls.NewListener(listener, secure)
	}
	served := make(chan error, 1)
	go func() { served <- api.Serve(listener) }()
	log := d.settings.Log
	log.Info("started", "version", d.settings.Version, "admin", listener.Addr(), "data", d.file.DataDir)

	select {
	case <-ctx.Done():
	case err = <-served:
	case err = <-halted:
	}
	log.Info("stopping")
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), requestsLimit)
	defer cancel()
	if api.Shutdown(grace) != nil {
		err = errors.Join(err, api.Close())
	}
	return err
}

// Interruptible returns a context that Ctrl-C, SIGTERM or a closed terminal ends.
func Interruptible() (context.Context, context.CancelFunc) {
	signals := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signals = append(signals, syscall.SIGHUP)
	}
	return signal.NotifyContext(context.Background(), signals...)
}

// RunIfAsked lets another program, such as a test or the benchmark, stand in for `scpnode run --config
// FILE`, so that it can start nodes as copies of itself. With those arguments it does not return.
func RunIfAsked(modules module.List) {
	if len(os.Args) != 4 || !slices.Equal(os.Args[1:3], []string{"run", "--config"}) {
		return
	}
	ctx, stop := Interruptible()
	err := Run(ctx, os.Args[3], modules)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(0)
}
