# The subscribers of `notifier demo`.
subscribers:
  - id: care-home
    municipalities: [狛江市]
    actions:
      3: 入所者を2階へ移動し、夜間連絡網で応援を呼ぶ
      4: 全員が2階にいることを確認し、1階の電源を切る
      5: 外に出ず、3階へ移動する
    to: ["console://"]

  - id: factory
    municipalities: [川崎市]
    sections: [多摩川]
    basis: local
    min_level: 4
    language: en
    to: ["console://"]
