package main

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"scpnode/cluster"
	"scpnode/internal/server/admin"
)

func promoteCommand() *cobra.Command {
	var confirmed bool
	cmd := withClient(&cobra.Command{
		Use: "promote --url NODE", Short: "Go on from one node's data, after the primary site or the quorum is lost", Args: cobra.NoArgs,
		Example: "  scpnode promote --url https://n4:7003        # says what would be lost\n  scpnode promote --url https://n4:7003 --yes",
	}, func(cmd *cobra.Command, client *admin.Client, _ []string) error {
		if len(client.URLs) != 1 {
			return errors.New("name the one node whose data is to be kept, with --url")
		}
		promotion, err := client.Promote(cmd.Context(), confirmed)
		if err != nil {
			return err
		}
		return show(cmd, promotion, func(w io.Writer) { printPromotion(w, promotion) })
	})
	cmd.Flags().BoolVar(&confirmed, "yes", false, "do it, and accept the loss")
	return cmd
}

func printPromotion(w io.Writer, p cluster.Promotion) {
	fmt.Fprintf(w, "Epoch %d starts from the data of %s, with the members %s.\n", p.Epoch, p.Node, strings.Join(p.Kept, ", "))
	if len(p.LeftBehind) > 0 {
		fmt.Fprintf(w, "%s will be refused. Make sure that no switch still reaches them.\n", strings.Join(p.LeftBehind, ", "))
	}
	fmt.Fprintln(w, "Any call, charge, top-up or CDR that was committed after these points is lost:")
	for _, c := range p.Copies {
		fmt.Fprintf(w, "  shard %d: batch %d", c.Shard, c.Sequence)
		if !c.LastBatch.IsZero() {
			fmt.Fprintf(w, ", decided at %s", c.LastBatch.Format(time.RFC3339Nano))
		}
		if c.SilenceMs >= 0 {
			fmt.Fprintf(w, "; its leader was last heard %v ago", time.Duration(c.SilenceMs)*time.Millisecond)
		}
		if c.LagBatches > 0 {
			fmt.Fprintf(w, "; ANOTHER MEMBER IS %d BATCHES FURTHER (see scpnode member list)", c.LagBatches)
		}
		fmt.Fprintln(w)
	}
	if p.Done {
		fmt.Fprintln(w, "Done. The members are starting again in the new epoch.")
	} else {
		fmt.Fprintln(w, "Nothing was changed. To go ahead, run this again with --yes.")
	}
}
