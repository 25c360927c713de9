package main

import "github.com/spf13/cobra"

func (a *app) keysCommand() *cobra.Command { return group("keys", "") }
