package prepaid

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"scpnode/internal/server/admin"
	"scpnode/internal/tools/cli"
	"scpnode/internal/tools/sheet"
	"scpnode/services"
	"scpnode/services/prepaid"
)

const keyHelp = "an idempotency key: a repeat with the same one changes nothing (default a new one)"

func accountCommand() *cobra.Command {
	get := onAccount(&cobra.Command{
		Use: "show MSISDN", Short: "Show an account", Args: cobra.ExactArgs(1), Example: "  scpnode account show 447700900123",
	}, func(ctx context.Context, client Client, number services.Number, _ []string) (prepaid.Account, error) {
		return client.Account(ctx, number)
	})
	return cli.Group("account", "Manage prepaid accounts", get, accountSetCommand(), topUpCommand(), adjustCommand(), accountImportCommand())
}

func accountSetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "set MSISDN", Short: "Create an account, or change its tariff, state, expiry or language", Args: cobra.ExactArgs(1),
		Example: "  scpnode account set 447700900123 --tariff flat\n  scpnode account set 447700900123 --expires 2027-07-01 --zone Europe/London",
	}
	var change prepaid.Change
	flags := cmd.Flags()
	flags.StringVar(&change.Tariff, "tariff", "", "a tariff of the catalog")
	flags.StringVar((*string)(&change.State), "state", "", "active, suspended or closed")
	expires := flags.String("expires", "", "the `time` from which charged calls are refused, or never")
	language := flags.Uint32("language", 0, "the language of announcements, by the resource's `number` for it; 0 for the catalog's")
	readExpiry := addExpiryZone(cmd)
	cmd.MarkFlagsOneRequired("tariff", "state", "expires", "language")
	return onAccount(cmd, func(ctx context.Context, client Client, number services.Number, _ []string) (_ prepaid.Account, err error) {
		if flags.Changed("language") {
			change.Language = language
		}
		if flags.Changed("expires") {
			if change.Expires, err = readExpiry(*expires); err != nil {
				return prepaid.Account{}, fmt.Errorf("--expires: %w", err)
			}
		}
		return client.SetAccount(ctx, number, change)
	})
}

// addExpiryZone adds the flag --zone, and returns a function that reads an expiry by it.
func addExpiryZone(cmd *cobra.Command) func(string) (*prepaid.Expiry, error) {
	var location *time.Location
	cmd.Flags().Func("zone", "the time `zone` of an expiry that has no offset, such as Europe/London", func(name string) error {
		var zone services.Zone
		err := zone.UnmarshalText([]byte(name))
		location = zone.Location()
		return err
	})
	return func(text string) (*prepaid.Expiry, error) {
		if strings.EqualFold(text, prepaid.Never.String()) {
			return new(prepaid.Never), nil
		}
		t, err := sheet.ParseTime(text, location)
		if err != nil {
			return nil, err
		}
		expiry, err := prepaid.ExpiryAt(t)
		return &expiry, err
	}
}

func keyOrNew(key string) string {
	if key == "" {
		return rand.Text()
	}
	return key
}

func topUpCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "topup MSISDN AMOUNT", Short: "Credit an account", Args: cobra.ExactArgs(2),
		Example: "  scpnode account topup 447700900123 10.00 --key voucher-5521",
	}
	key := cmd.Flags().String("key", "", keyHelp)
	return onAccount(cmd, func(ctx context.Context, client Client, number services.Number, args []string) (prepaid.Account, error) {
		amount, err := services.ParseMoney(args[0])
		if err != nil {
			return prepaid.Account{}, err
		}
		return client.TopUp(ctx, number, keyOrNew(*key), amount)
	})
}

// adjustCommand takes its amount by one of two flags, since a negative argument would be read as a flag.
func adjustCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "adjust MSISDN (--credit AMOUNT | --debit AMOUNT) --reason TEXT", Short: "Correct a balance, with a reason", Args: cobra.ExactArgs(1),
		Example: "  scpnode account adjust 447700900123 --debit 5.00 --reason \"voucher 5521 was refunded\" --key ticket-88",
	}
	var credit, debit services.Money
	flags := cmd.Flags()
	flags.Func("credit", "the `amount` to add", func(text string) error { return credit.UnmarshalText([]byte(text)) })
	flags.Func("debit", "the `amount` to take, at most the unreserved credit", func(text string) error { return debit.UnmarshalText([]byte(text)) })
	reason, key := flags.String("reason", "", "why, for the log"), flags.String("key", "", keyHelp)
	cli.Require(cmd, "reason")
	cmd.MarkFlagsOneRequired("credit", "debit")
	cmd.MarkFlagsMutuallyExclusive("credit", "debit")
	return onAccount(cmd, func(ctx context.Context, client Client, number services.Number, _ []string) (prepaid.Account, error) {
		if credit+debit <= 0 {
			return prepaid.Account{}, errors.New("the amount must be above 0; --debit takes money away")
		}
		return client.Adjust(ctx, number, keyOrNew(*key), credit-debit, *reason)
	})
}

// onAccount makes a command whose first argument is an account, and which shows that account afterwards.
func onAccount(cmd *cobra.Command, act func(context.Context, Client, services.Number, []string) (prepaid.Account, error)) *cobra.Command {
	return withClient(cmd, func(cmd *cobra.Command, client Client, args []string) error {
		number, err := admin.MSISDNArgument(args[0])
		if err != nil {
			return err
		}
		account, err := act(cmd.Context(), client, number, args[1:])
		if err != nil {
			return err
		}
		return cli.Show(cmd, account, func(w io.Writer) { printAccount(w, account) })
	})
}

// printAccount leaves out the settings that have their default values.
func printAccount(w io.Writer, a prepaid.Account) {
	fmt.Fprintf(w, "%s  tariff %s  balance %v  reserved %v", a.MSISDN, a.Tariff, a.Balance, a.Reserved)
	if a.Calls > 0 {
		fmt.Fprintf(w, "  calls %d", a.Calls)
	}
	if a.State != prepaid.Active {
		fmt.Fprintf(w, "  state %s", a.State)
	}
	if a.Expires != prepaid.Never {
		fmt.Fprintf(w, "  expires %v", a.Expires)
	}
	if a.Language != 0 {
		fmt.Fprintf(w, "  language %d", a.Language)
	}
	fmt.Fprintln(w)
}

// withClient is cli.WithClient for this module's Client.
func withClient(cmd *cobra.Command, run func(*cobra.Command, Client, []string) error) *cobra.Command {
	return cli.WithClient(cmd, func(cmd *cobra.Command, api *admin.Client, args []string) error { return run(cmd, Client{api}, args) })
}
