cu_cp:
  amf:
    addr: 127.0.0.5
    supported_tracking_areas:
      - tac: 16  # supported
        plmn_list:
          - plmn: "00101"
            tai_slice_support_list:
              - sst: 1
              - sst: 2
                sd: 16
cell_cfg:
  plmn: "00101"
  tac: 16  # cell
