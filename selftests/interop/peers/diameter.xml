<?xml version="1.0"?>
<!-- SPDX-License-Identifier: MIT -->
<!-- The S-CSCF's end of Cx. The HSS goes by its address, so that no name is looked up. -->
<DiameterPeer FQDN="scscf.HOME_DOMAIN" Realm="HOME_DOMAIN" Vendor_Id="10415" Product_Name="S-CSCF"
              Workers="1" QueueLength="32" Tc="30" TransactionTimeout="30" SessionsHashSize="8"
              AcceptUnknownPeers="0" DropUnknownOnDisconnect="0"
              DefaultAuthSessionTimeout="3600" MaxAuthSessionTimeout="3600">
  <Peer FQDN="HSS_HOST" Realm="HOME_DOMAIN" port="3868"/>
  <DefaultRoute FQDN="HSS_HOST" metric="1"/>
  <SupportedVendor vendor="10415"/>
  <Auth id="16777216" vendor="10415"/>
</DiameterPeer>
