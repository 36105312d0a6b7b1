package main

import (
	"cmp"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"scpnode/cluster"
	"scpnode/internal/modules"
	"scpnode/internal/server/admin"
	"scpnode/internal/tools/cli"
	"scpnode/internal/tools/printer"
)

func tokenCommand() *cobra.Command {
	list := cli.WithClient(&cobra.Command{
		Use: "list", Short: "Show the cluster's tokens, without their text", Args: cobra.NoArgs, Example: "  scpnode token list",
	}, func(cmd *cobra.Command, client *admin.Client, _ []string) error {
		tokens, err := client.Tokens(cmd.Context())
		if err != nil {
			return err
		}
		return cli.Show(cmd, tokens, func(w io.Writer) { printer.Tokens(w, tokens...) })
	})
	whoami := cli.WithClient(&cobra.Command{
		Use: "whoami", Short: "Show the name and role of the token in use", Args: cobra.NoArgs, Example: "  scpnode token whoami",
	}, func(cmd *cobra.Command, client *admin.Client, _ []string) error {
		token, err := client.WhoAmI(cmd.Context())
		if err != nil {
			return err
		}
		return cli.Show(cmd, token, func(w io.Writer) { printer.Tokens(w, token) })
	})
	return cli.Group("token", "Create, list and revoke the API's tokens", createTokenCommand(), list, revokeTokenCommand(), whoami, newTokenCommand())
}

func createTokenCommand() *cobra.Command {
	var request admin.TokenRequest
	cmd := cli.WithClient(&cobra.Command{
		Use: "create NAME --role ROLE", Short: "Create a token, and print it this once", Args: cobra.ExactArgs(1),
		Example: "  scpnode token create grafana --role read --masked\n  scpnode token create alice --role care --expires 90d",
	}, func(cmd *cobra.Command, client *admin.Client, args []string) error {
		request.Name = args[0]
		created, err := client.CreateToken(cmd.Context(), request)
		if err != nil {
			return err
		}
		return cli.Show(cmd, created, func(w io.Writer) {
			fmt.Fprintln(w, created.Text)
			fmt.Fprintf(cmd.ErrOrStderr(), "Created %s, with the role %v. Its text cannot be shown again.\n", created.Name, created.Role)
		})
	})
	flags := cmd.Flags()
	flags.Func("role", "`read`, care or admin", func(s string) error { return request.Role.UnmarshalText([]byte(s)) })
	flags.BoolVar(&request.Masked, "masked", false, "hide the last four digits of telephone numbers from it")
	flags.Uint32Var(&request.Rate, "rate", 0, "the requests a second that each node takes from it (default 1000, or 20 with a scope)")
	addScopeFlags(cmd, &request)
	flags.Func("expires", "`when` it stops working: after 12h or 90d, or at 2030-01-31 (default never)", func(s string) (err error) {
		request.Expires, err = parseWhen(s, time.Now().Add)
		return err
	})
	cli.Require(cmd, "role")
	_ = cmd.RegisterFlagCompletionFunc("role",
		cobra.FixedCompletions([]string{"read", "care", "admin"}, cobra.ShellCompDirectiveNoFileComp)) // the flag exists
	return cmd
}

// addScopeFlags adds a flag for each kind of thing that a module lets a token be limited to.
func addScopeFlags(cmd *cobra.Command, request *admin.TokenRequest) {
	for _, m := range modules.All {
		kind := m.API.Scope
		if kind == nil {
			continue
		}
		cmd.Flags().Func(kind.Name, kind.Usage, func(name string) error {
			request.Scope = cmp.Or(request.Scope, &cluster.Scope{Kind: kind.Name})
			if request.Scope.Kind != kind.Name {
				return fmt.Errorf("the token is already limited by --%s", request.Scope.Kind)
			}
			request.Scope.Names = append(request.Scope.Names, name)
			return nil
		})
	}
}

func revokeTokenCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "revoke NAME", Short: "Have every node refuse a token", Args: cobra.ExactArgs(1), Example: "  scpnode token revoke alice"}
	return cli.WithClient(cmd, func(cmd *cobra.Command, client *admin.Client, args []string) error {
		if err := client.RevokeToken(cmd.Context(), args[0]); err != nil {
			return err
		}
		return cli.Show(cmd, map[string]string{"revoked": args[0]}, func(w io.Writer) { fmt.Fprintf(w, "Revoked %s.\n", args[0]) })
	})
}

func newTokenCommand() *cobra.Command {
	return &cobra.Command{
		Use: "new", Short: "Make a token and its hash for admin.token_hash; needs no cluster", Args: cobra.NoArgs, Example: "  scpnode token new",
		RunE: func(cmd *cobra.Command, _ []string) error {
			text, hash := cluster.NewToken()
			return cli.Show(cmd, map[string]string{"token": text, "token_hash": hash.String()}, func(w io.Writer) {
				fmt.Fprintf(w, "token:      %s\ntoken_hash: %v\n", text, hash)
			})
		},
	}
}
