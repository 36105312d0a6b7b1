// Package daemon runs one node as a process.
package daemon

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"scpnode/cluster"
	"scpnode/internal/modules/gateway/charging"
	"scpnode/internal/server/admin"
	"scpnode/internal/server/config"
	"scpnode/internal/server/logging"
	"scpnode/internal/version"
)

// requestsLimit is how long a stopping node lets API requests finish.
const requestsLimit = time.Second

// Run serves until the context ends or the node halts.
func Run(ctx context.Context, configPath string) error {
	file, err := config.Load(configPath)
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
	settings, err := file.NodeConfig(log)
	if err != nil {
		return err
	}
	keys.Secure(&settings)
	peers, err := file.Diameter.ForNode(file.Node, file.Members, filepath.Dir(configPath), log)
	if err != nil {
		return err
	}
	for {
		carrier := charging.Start(peers)
		err = serve(ctx, file, keys, settings, carrier)
		carrier.Close() // after the node, so that another repeats what was pending here
		if !errors.Is(err, cluster.ErrRestart) || ctx.Err() != nil {
			return err
		}
		log.Warn("starting again", "because", err)
	}
}

func serve(ctx context.Context, file *config.File, keys *config.Keyring, settings cluster.Config, carrier *charging.Carrier) error {
	settings.Carrier, settings.Version = carrier, version.Get().Version
	log := settings.Log
	node, err := cluster.Start(ctx, settings)
	if err != nil {
		if ctx.Err() != nil {
			return nil // it was told to stop while it waited to join
		}
		return err
	}
	carrier.Serve(node)
	listener, err := net.Listen("tcp", string(file.Admin.Listen))
	if err != nil {
		return errors.Join(fmt.Errorf("the admin port: %w", err), node.Close())
	}
	if secure := keys.Admin(); secure != nil {
		listener = tls.NewListener(listener, secure)
	}
	api, served := admin.NewServer(node, carrier, file.Admin, log), make(chan error, 1)
	go func() { served <- api.Serve(listener) }()
	log.Info("started", "version", settings.Version, "admin", listener.Addr(), "data", file.DataDir)

	select {
	case <-ctx.Done():
	case err = <-served:
	case err = <-node.Halted():
	}
	log.Info("stopping")
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), requestsLimit)
	defer cancel()
	if api.Shutdown(grace) != nil {
		err = errors.Join(err, api.Close())
	}
	return errors.Join(err, node.Close())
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
func RunIfAsked() {
	if len(os.Args) != 4 || !slices.Equal(os.Args[1:3], []string{"run", "--config"}) {
		return
	}
	ctx, stop := Interruptible()
	err := Run(ctx, os.Args[3])
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(0)
}
