package main

import "github.com/spf13/cobra"

func tollFreeCommand() *cobra.Command { return &cobra.Command{Use: "tollfree", Hidden: true} }
